import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import replacement_gym as rg
from replacement_gym.baselines.horizons import RollingHorizon
from tests.dated_models import planned_q_values, random_dated
from tests.random_models import random_tabular, reference_fleet, seeds

lookaheads = st.integers(1, 7)


@given(seeds, lookaheads)
def test_periods_that_differ(seed, lookahead):
    model, P, R = random_dated(seed, horizon=5, discount=0.9)
    plans = [planned_q_values(P, R, 0.9, period, lookahead) for period in range(5)]
    actions = RollingHorizon(model, lookahead).action(rg.solve(model).states)
    assert actions.tolist() == np.concatenate(plans).argmax(axis=1).tolist()


@given(seeds, lookaheads, st.sampled_from([None, 4]), st.sampled_from([0.8, 1.0]))
def test_each_action_begins_a_best_plan(seed, lookahead, horizon, discount):
    model = random_tabular(seed, horizon=horizon, discount=discount)
    policy, levels = RollingHorizon(model, lookahead), np.arange(model.n_states)[:, None]
    for period in range(horizon or 1):
        short = model.with_arguments(horizon=min(lookahead, (horizon or 99) - period))
        actions = policy.action(model.observe(levels, period))
        assert not rg.solve(short).loss(short.observe(levels, 0), actions).any()


def test_regret_vanishes_at_the_minimal_horizon():
    fleet = reference_fleet(2)
    enough = rg.forecast_horizon(fleet, method="minimal").longest
    regrets = [rg.score(RollingHorizon(fleet, n), fleet).regret for n in (1, enough)]
    assert regrets[0] > 1
    assert regrets[1] == 0


def test_a_large_fleet_is_scored_on_its_counts():
    fleet = reference_fleet(20)
    policy = RollingHorizon(fleet, 2)
    assert policy.exchangeable
    assert rg.score(policy, fleet).exact


def test_a_bad_lookahead_is_named():
    with pytest.raises(ValueError, match="lookahead"):
        RollingHorizon("SingleMachine-v0", 0)
