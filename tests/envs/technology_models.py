"""Seeded arguments for the technology families, and checks that all three must pass."""

import numpy as np

from tests import brute_force
from tests.random_models import rows


def generations_arguments(seed):
    """An id and arguments of TechnologyChange or SpareParts that use every option."""
    rng = np.random.default_rng(seed)
    horizon, cells = int(rng.integers(1, 4)), int(rng.integers(1, 5))
    arguments = {
        "horizon": horizon,
        "discount": rng.choice([0.7, 1.0]),
        "choose_generation": bool(rng.random() < 0.6),
        "start": int(rng.integers(cells + 1)),
        "n_cells": cells,
        "repair_depth": rng.uniform(0, 4),
        "obsolescence_discount": rng.choice([0, 0.4]),
    }
    ranges = {
        "failure_wear": (3, 6),
        "period_length": (0.5, 2),
        "wear_rate": (1, 3),
        "improvable_shape": (1, 4),
        "residual_shape": (0.2, 1),
        "wear_improvement": (0, 1),
        "no_arrival": (0, 1),
        "no_arrival_decay": (0.5, 1),
        "base_profit": (-5, 20),
        "profit_loss": (0, 5),
        "maintenance_cost": (0, 2),
        "maintenance_wear_cost": (0, 0.3),
        "wear_sensitivity": (0.1, 0.5),
        "price": (1, 10),
        "price_decay": (0.8, 1),
        "price_growth": (0.7, 1.5),
        "salvage_share": (0, 1),
    }
    arguments |= {name: rng.uniform(*span) for name, span in ranges.items()}
    if rng.random() < 0.5:
        arguments["wear_increments"] = rows(rng, (horizon, rng.integers(1, cells + 2)))
    if rng.random() < 0.5:
        arguments["breakthrough_probability"] = rng.choice([0, 0.3, 0.6, 1], (horizon, horizon))
    if rng.random() < 0.35:
        return "TechnologyChange-v0", arguments
    most = int(rng.integers(1, 4))
    return "SpareParts-v0", arguments | {
        "max_stock": most,
        "cargo": int(rng.integers(most + 1)),
        "holding_cost": rng.uniform(0, 1),
        "perfect_cost_factor": rng.uniform(1, 3),
        "cells_per_part": int(rng.integers(1, 4)),
        "perfect_parts": rng.integers(0, 4, cells + 1) if rng.random() < 0.5 else None,
    }


def breakthrough_arguments(seed):
    """Tables that need not meet any of Wu's assumptions."""
    rng = np.random.default_rng(seed)
    ages, levels = rng.integers(1, 4), rng.integers(2, 4)
    return {
        "wear": rows(rng, (3, ages, levels, levels)),
        "rewards": rng.normal(0, 5, (3, ages, levels)),
        "prices": rng.uniform(0, 6, 3),
        "breakthrough_probability": rng.choice([0, 0.2, 0.5, 1], rng.integers(1, 4)),
    }


def random_decisions(model, rng, n):
    """Observations from every period, with requests that may be infeasible."""
    stages = [model.stage(period) for period in range(model.horizon or 1)]
    states = np.concatenate([stage.observations(np.arange(stage.size)) for stage in stages])
    return states[rng.integers(len(states), size=n)], rng.integers(model.actions.count, size=n)


def row_of(model, state, action):
    reached, probabilities = model.transitions(state, action)
    return dict(zip(map(tuple, reached.tolist()), probabilities, strict=True))


def check_stages(model, rng):
    """Each stage's backup, choices, transpose and sizes against the dense kernel."""
    states, _, P, R = brute_force.dense(model)
    periods = model.periods(states)
    for period in range(model.horizon or 1):
        stage, here = model.stage(period), periods == period
        there = periods == (period + 1 if model.horizon else 0)
        assert (stage.index(states[here]) == np.arange(stage.size)).all()
        values = 10 * rng.normal(size=there.sum())
        q = R[here] + model.discount * P[here][:, :, there] @ values
        np.testing.assert_allclose(stage.backup(values), q.max(axis=1), atol=1e-11)

        continuation = stage.continuation(values)
        chosen = stage.chosen_actions(states[here], stage.best_choices(continuation))
        assert model.feasible(states[here])[np.arange(len(q)), chosen].all()
        np.testing.assert_allclose(q[np.arange(len(q)), chosen], q.max(axis=1), atol=1e-11)
        pairs = stage.pairs
        worth = pairs.rewards + continuation[pairs.afterstates]
        np.testing.assert_allclose(worth, q[pairs.states, pairs.actions], atol=1e-11)

        mass = rng.random(stage.n_afterstates)
        np.testing.assert_allclose(stage.advance(mass) @ values, mass @ stage.expect(values))
        assert stage.rows(pairs).nnz <= stage.kernel_entries
        low, high = model.reward_range()
        assert low - 1e-12 <= R[here].min() <= R[here].max() <= high + 1e-12


def check_steps(model, rng, n=1500):
    """The batch step, `sample` and the stepper against rows of the kernel."""
    for state, action in zip(*random_decisions(model, rng, 3), strict=True):
        row, reward = row_of(model, state, action), model.reward(state, action)
        states, requests = np.tile(state, (n, 1)), np.full(n, action)
        taken = model.carried_out(states, requests)
        assert (model.stepper.mask(tuple(state.tolist())) == model.action_mask(state)).all()
        assert (taken[0] == action) == model.action_mask(state)[action]
        singly = [model.stepper.step(tuple(state.tolist()), int(action), rng) for _ in range(n)]
        sampled = model.observe(model.sample(states, taken, rng), model.periods(states) + 1)
        ways = (
            model.step(states, requests, rng),
            zip(*singly, strict=True),
            (sampled, reward, taken),
        )
        for following, rewards, actions in ways:
            np.testing.assert_allclose(rewards, reward, atol=1e-12)
            assert (np.array(actions) == taken).all()
            reached, counts = np.unique(following, axis=0, return_counts=True)
            seen = dict(zip(map(tuple, reached.tolist()), counts / n, strict=True))
            assert seen.keys() <= row.keys()
            for outcome, p in row.items():
                assert abs(seen.get(outcome, 0) - p) <= 5.5 * np.sqrt(abs(p - p * p) / n) + 3 / n


def check_affine_in_forecast(model, rng):
    one, other = rng.random((2, *model.forecast.shape))
    varied = [model.with_forecast(f) for f in (one, other, 0.3 * one + 0.7 * other)]
    assert (varied[0].forecast == one).all()
    assert not model.forecast.flags.writeable
    kernels = [each.to_tabular() for each in varied]
    first, second, mixed = (kernel.transitions.toarray() for kernel in kernels)
    np.testing.assert_allclose(0.3 * first + 0.7 * second, mixed, atol=1e-14)
    assert (kernels[0].states == kernels[1].states).all()
    assert (kernels[0].rewards == kernels[1].rewards).all()


def check_estimates(model, blind, rng):
    """`blind` has other probabilities, which must leave no trace."""
    states, requests = random_decisions(model, rng, 100_000)
    following, rewards, taken = model.step(states, requests, rng)
    estimate = blind.estimated(states, taken, following)
    assert estimate.same_as(model.estimated(states, taken, following))
    assert (estimate.rewards(states, taken) == rewards).all()
    for period in range(model.horizon or 1):
        values = rng.random(model.stage(period + 1).size)
        expected = model.stage(period).expect(values)
        np.testing.assert_allclose(estimate.stage(period).expect(values), expected, atol=0.05)
    for n in (0, 5):
        few = (each.estimated(states[:n], taken[:n], following[:n]) for each in (model, blind))
        assert next(few).same_as(next(few))
