"""Ruling out actions, outlook by outlook, until one is left or the rest are tied."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from replacement_gym.baselines.horizons.outlooks import Outlook
from replacement_gym.baselines.iteration import ConvergenceError
from replacement_gym.mdp.arrays import Floats, Ints
from replacement_gym.mdp.limits import count, require_memory
from replacement_gym.mdp.progress import Progress
from replacement_gym.mdp.stage import Decisions, Stage

SURVIVED = -1


@dataclass
class Contest:
    """The feasible actions of some observations, and what became of each.

    Attributes:
        decisions: Ordered by observation, whose row in the batch is their `states`.
        eliminated: The horizon at which each was ruled out, or `SURVIVED`.
        discrepancy: How far it then lay behind the best.
        margin: How far behind it had to be.
        unbeaten: The horizon from which no witness has a better action.
        safe: The horizon from which no outlook leaves room for a better action.
    """

    decisions: Decisions
    eliminated: Ints
    discrepancy: Floats
    margin: Floats
    unbeaten: Ints
    safe: Ints


def feasible_decisions(stage: Stage, states: Ints, rows: Ints) -> Decisions:
    """Every feasible action in these rows of `states`."""
    model = stage.model
    n_pairs = stage.n_candidates(states[rows])
    require_memory(
        (160 + sum(model.actions.shape)) * n_pairs,
        f"comparing {count(n_pairs)} state-action pairs",
        "ask about fewer observations, or fewer machines",
    )
    parts = []
    for owners, actions in stage.candidates(states[rows]):
        here = states[rows[owners]]
        keep = model.allowed(here, actions)
        if keep.any():
            weights = np.ones(keep.sum())
            parts.append(stage.decisions(rows[owners[keep]], here[keep], actions[keep], weights))
    return Decisions.join(parts)


def eliminate(
    decisions: Decisions, outlooks: Iterable[Outlook], first: int, max_horizon: int
) -> Contest:
    """Follow `outlooks`, whose horizons count from `first`, for as long as any choice is open."""
    n = len(decisions.states)
    contest = Contest(
        decisions, np.full(n, SURVIVED), np.zeros(n), np.zeros(n), *np.full((2, n), first)
    )
    live: Ints = np.arange(n)
    with Progress("Looking ahead") as progress:
        for outlook in outlooks:
            live = _play_round(contest, live, outlook)
            unknown = outlook.margin + float((outlook.high - outlook.low).max())
            if not len(live) or unknown <= outlook.noise:
                break
            if outlook.horizon >= max_horizon:
                raise ConvergenceError(
                    f"no horizon up to {max_horizon:,} could be certified; raise max_horizon, or "
                    "lower the discount: at discount 1 a periodic model may never settle"
                )
            progress.advance(note=f"{len(live):,} actions in doubt")
    return contest


def _play_round(contest: Contest, live: Ints, outlook: Outlook) -> Ints:
    """Record one outlook, and return the decisions that still have a rival."""
    owners, rewards = contest.decisions.states[live], contest.decisions.rewards[live]
    afterstates = contest.decisions.afterstates[live]
    starts = np.diff(owners, prepend=-1) > 0
    firsts, groups = np.flatnonzero(starts), starts.cumsum() - 1

    def best(worth: Floats) -> Floats:
        return np.maximum.reduceat(worth, firsts)[groups]

    low, high = rewards + outlook.low[afterstates], rewards + outlook.high[afterstates]
    behind = best(low) - high
    out = behind > outlook.margin + outlook.noise
    contest.eliminated[live[out]] = outlook.horizon
    contest.discrepancy[live[out]], contest.margin[live[out]] = behind[out], outlook.margin

    rivalled = ~out & (np.add.reduceat(~out, firsts, dtype=np.int64)[groups] > 1)
    contest.safe[live[rivalled & (best(high) - low > 2 * outlook.noise)]] = outlook.horizon + 1
    for continuation in outlook.witnesses:
        worth = rewards + continuation[afterstates]
        contest.unbeaten[live[best(worth) - worth > 2 * outlook.noise]] = outlook.horizon + 1
    return live[rivalled]
