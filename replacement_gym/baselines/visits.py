"""How often a policy makes each decision, from the start."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from replacement_gym.baselines import iteration
from replacement_gym.baselines.chain import PATIENCE, SMALL, Chain, start_mass
from replacement_gym.baselines.values import roomy_stages
from replacement_gym.mdp.arrays import EPSILON, Floats
from replacement_gym.mdp.limits import TooLargeError
from replacement_gym.mdp.model import Model
from replacement_gym.mdp.policy import Policy
from replacement_gym.mdp.progress import Progress

_SETTLED = 1e-14


class Visits(NamedTuple):
    """The weight of each state of one chain in the return.

    That is its expected discounted number of visits, or under the average criterion its
    long-run share of periods. `error_bound` bounds the error of `mass @ chain.rewards`.
    """

    chain: Chain
    mass: Floats
    error_bound: float

    @property
    def expected_return(self) -> float:
        return float(self.mass @ self.chain.rewards)

    @property
    def weights(self) -> Floats:
        """The weight of each of the chain's decisions."""
        return self.mass[self.chain.decisions.states] * self.chain.decisions.weights


def visits(model: Model, policy: Policy) -> Iterator[Visits]:
    """One for each period, or a single one with no horizon.

    With a horizon, the policy is asked only about the states that it can reach.
    """
    stages = roomy_stages(model, policy.exchangeable, copies=0)
    if model.horizon is None:
        chain = Chain(policy, stages[0])
        yield _discounted(chain) if model.discount < 1 else _long_run(chain)
        return
    mass, roundings = start_mass(stages[0]), 8
    for period, stage in enumerate(stages[:-1]):
        chain = Chain(policy, stage, period, np.flatnonzero(mass))
        roundings += stage.roundings + model.actions.count * policy.stochastic + 8
        weighted = model.discount**period * mass
        yield Visits(chain, weighted, float(EPSILON * roundings * weighted @ np.abs(chain.rewards)))
        mass = chain.advance(mass)


def steady_state(model: Model, policy: Policy) -> Floats:
    """The long-run share of periods in each state, whatever the model's discount."""
    undiscounted = model if model.discount == 1 else model.with_arguments(discount=1.0)
    return _long_run(Chain(policy, undiscounted.stage(0, policy.exchangeable))).mass


def _discounted(chain: Chain) -> Visits:
    discount = chain.stage.model.discount
    shares, settled = chain.start, False
    if chain.stage.size > SMALL:
        shares, settled = _settle(chain, shares, 1 - discount, PATIENCE)
    if not settled:
        try:
            shares = chain.discounted.visits(chain.start) * (1 - discount)
        except TooLargeError:
            shares, settled = _settle(chain, shares, 1 - discount, iteration.MAX_ITERATIONS)
            if not settled:
                raise iteration.ConvergenceError("the policy's visits did not settle") from None
    missed = np.abs((1 - discount) * chain.start + discount * chain.advance(shares) - shares).sum()
    error = (missed + EPSILON * (chain.stage.roundings + 8)) / (1 - discount)
    largest = np.abs(chain.rewards).max()
    return Visits(chain, shares / (1 - discount), float(error * largest / (1 - discount)))


def _long_run(chain: Chain) -> Visits:
    if chain.stage.size > SMALL:
        estimate = iteration.iterate(
            chain.backup,
            chain.stage,
            np.zeros(chain.stage.size),
            tolerance=1e-12,
            max_iterations=PATIENCE,
            among=chain.reachable,
        )
        if estimate.gain is not None and estimate.converged:
            shares, settled = _settle(chain, chain.start, 0.0, 2 * PATIENCE)
            if settled:
                missed = abs(shares @ chain.rewards - estimate.gain)
                return Visits(chain, shares, float(estimate.error_bound + missed))
    with suppress(TooLargeError):
        run = chain.long_run
        gains = run.gains(chain.rewards)
        bound = run.gain_error(chain.rewards, gains, run.bias(chain.rewards - gains))
        return Visits(chain, run.steady_state(chain.start), bound)
    raise iteration.ConvergenceError(
        "the policy's chain is slow or has several closed classes, and is too large to factorise"
    )


def _settle(chain: Chain, shares: Floats, restart: float, most: int) -> tuple[Floats, bool]:
    """The steady state of the chain that returns to the start with chance `restart`."""
    with Progress("Following the policy") as progress:
        for _ in range(most):
            moved = chain.advance(shares)
            if restart:
                moved = restart * chain.start + (1 - restart) * moved
            else:
                moved = iteration.DAMPING * moved + (1 - iteration.DAMPING) * shares
            moved /= moved.sum()
            shares, change = moved, np.abs(moved - shares).sum()
            if change <= _SETTLED:
                return shares, True
            progress.advance()
    return shares, False
