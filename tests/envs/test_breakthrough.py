from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given, settings
from scipy import stats

import replacement_gym as rg
from replacement_gym.experiments.papers.technology import theorems
from tests.envs import technology_models as shared
from tests.random_models import DISCOUNTED, criteria, seeds

ID = "TechnologyBreakthrough-v0"


def random_model(seed, **criterion):
    return rg.get_model(ID, **shared.breakthrough_arguments(seed), **criterion)


def by_the_book(given, horizon, state, action):
    """One period of recursions (2) and (3): the reward and the row of the kernel."""
    generation, age, level, arrived, period = state
    schedule, price = given["breakthrough_probability"], 0
    if action:
        generation, age, level = 2 if arrived else 1, 0, 0
        price = given["prices"][generation]
    alpha = 1 if arrived else schedule[min(period, len(schedule) - 1)]
    older = min(age + 1, given["wear"].shape[1] - 1)
    later = period + 1 if horizon else min(period + 1, len(schedule) - 1)
    row = Counter()
    for reached, chance in enumerate(given["wear"][generation, age, level]):
        row[generation, older, reached, 0, later] = chance * (1 - alpha)
        row[generation, older, reached, 1, later] = chance * alpha
    return given["rewards"][generation, age, level] - price, +row


@given(seeds, criteria)
def test_rows_follow_the_recursions(seed, criterion):
    model, arguments = random_model(seed, **criterion), shared.breakthrough_arguments(seed)
    states, actions = shared.random_decisions(model, np.random.default_rng(seed), 12)
    for state, action in zip(states.tolist(), actions.tolist(), strict=True):
        reward, row = by_the_book(arguments, model.horizon, state, action)
        assert model.reward(state, action) == pytest.approx(reward)
        assert shared.row_of(model, state, action) == pytest.approx(row)


@settings(max_examples=25)
@given(seeds, criteria)
def test_stages_match_the_kernel(seed, criterion):
    shared.check_stages(random_model(seed, **criterion), np.random.default_rng(seed))


@given(seeds, criteria)
def test_steps_match_the_kernel(seed, criterion):
    shared.check_steps(random_model(seed, **criterion), np.random.default_rng(seed))


@settings(max_examples=10)
@given(seeds, criteria)
def test_the_kernel_is_affine_in_the_forecast(seed, criterion):
    shared.check_affine_in_forecast(random_model(seed, **criterion), np.random.default_rng(seed))


@settings(max_examples=20)
@given(seeds, criteria)
def test_estimates_come_from_the_steps_alone(seed, criterion):
    model = random_model(seed, **criterion)
    blind = model.with_arguments(
        wear=np.eye(model.n_levels), breakthrough_probability=np.full(len(model.forecast), 0.9)
    )
    shared.check_estimates(model, blind, np.random.default_rng(seed))


def test_a_row_never_tried_leans_on_its_neighbours():
    model, rng = rg.get_model(ID), np.random.default_rng(0)
    states, keep = np.tile([1, 4, 0, 0, 0], (5000, 1)), np.zeros(5000, dtype=int)
    wear = model.estimated(states, keep, model.step(states, keep, rng)[0]).wear
    worse = model.wear[1, 4, 0, 1]
    assert [wear[1, 6, 0, 1], wear[2, 4, 0, 1], wear[1, 4, 2, 3]] == pytest.approx(
        [worse] * 3, abs=0.02
    )
    assert wear[1, 4, 4, 4] == 1


def test_the_example():
    solution = rg.solve(ID)
    q = solution.q_value([[0, 3, 1, 0, 0]] * 2, [0, 1])
    assert q == pytest.approx([638.817729, 606.624569], abs=6e-7)
    where = {"generation": 0, "level": 2, "arrived": 0}
    limits = [line.limit(1) for line in rg.policy_thresholds(solution, along="age", where=where)]
    assert (limits[0], limits[10]) == (7, 14)
    long = rg.solve(rg.get_model(ID, horizon=250))
    assert long.expected_return == pytest.approx(solution.expected_return, rel=1e-9)


@given(seeds)
def test_wus_theorems_hold_under_his_assumptions(seed):
    rng = np.random.default_rng(seed)
    ages, levels = rng.integers(2, 8), rng.integers(2, 6)
    # Wear jumps by a binomial number of levels, with a chance that rises with age and level.
    chance = np.sort(rng.uniform(0.05, 0.4, 3))[::-1, None, None]
    chance = chance + 0.25 * np.sort(rng.random(ages))[:, None] + 0.25 * np.sort(rng.random(levels))
    jumps = np.arange(levels) - np.arange(levels)[:, None]
    wear = stats.binom.pmf(jumps, 2, chance[..., None])
    wear[..., -1] = stats.binom.sf(jumps[:, -1] - 1, 2, chance)
    rewards = np.sort(rng.uniform(40, 100, 3))[:, None, None]
    rewards = rewards - np.cumsum(rng.uniform(0, 6, ages))[:, None]
    model = rg.get_model(
        ID,
        wear=wear,
        rewards=rewards - np.cumsum(rng.uniform(0, 25, levels)),
        prices=rng.uniform(20, 200) + np.sort(rng.uniform(0, 15, 3)),
        breakthrough_probability=np.sort(rng.random(rng.integers(1, 6))),
        discount=rng.uniform(0.5, 0.95),
    )
    broken = model.broken_assumptions()
    assert broken.keys() <= {"A4"}
    assume(not broken)
    results = theorems(rg.solve(model))
    assert all(results.values()), results


@pytest.mark.parametrize(
    ("arguments", "broken", "failing"),
    [
        ({"age_cost": -4}, "A3b", {"Theorem 3.2", "Theorem 3.3"}),
        ({"level_yield": (1, 0.2, 1, 1, 0)}, "A3a", {"Theorem 3.2", "Corollary 3.1"}),
        ({"breakthrough_probability": [0.9, 0.1]}, "forecast", {"Theorem 3.4"}),
        ({"prices": (200, 200, 900)}, "A4", {"Theorem 3.4"}),
    ],
)
def test_the_theorems_can_fail_without_them(arguments, broken, failing):
    model = rg.get_model(ID, **arguments)
    assert broken in model.broken_assumptions()
    assert failing <= {name for name, holds in theorems(rg.solve(model)).items() if not holds}


def three_levels(*first_rows, second=(0, 0.1, 0.9)):
    """Wear by age, which changes only the row of a new machine."""
    return {"wear": [[row, second, (0, 0, 1)] for row in first_rows], "level_yield": (1, 0.8, 0)}


@pytest.mark.parametrize(
    ("arguments", "name", "words"),
    [
        (three_levels((1, 0, 0)), "A1", "never wears at generation 0, age 0, level 0"),
        (three_levels((0.5, 0.5, 0), second=(0.1, 0.8, 0.1)), "A1", "improve by itself"),
        (three_levels((0.5, 0, 0.5), second=(0, 0.9, 0.1)), "A1", "next level wears less"),
        (three_levels((0.5, 0.5, 0), (0.6, 0.4, 0)), "A2", "wear slows with age"),
        (three_levels((0.5, 0.3, 0.2), (0.4, 0.5, 0.1)), "A5", "generation 0, age 0, level 0"),
        ({"revenue": (80, 100, 60)}, "A4", "next generation is worth less at generation 1"),
        ({"prices": (200, 200, 900)}, "A4", "is a better buy than the newest"),
        ({"prices": (200, 200, 100), "horizon": 2}, "prices", "generation 1 costs more"),
        ({"discount": 1}, "discount", "not below 1"),
    ],
)
def test_broken_assumptions_are_reported(arguments, name, words):
    assert words in rg.get_model(ID, **arguments).broken_assumptions()[name]


def test_a5_is_stronger_than_a2():
    rest = np.eye(4, k=1)[1:] + np.eye(4)[1:] * [0, 0, 0, 1]
    wear = [[first, *rest] for first in [(0.4, 0.2, 0.3, 0.1), (0.3, 0.3, 0.2, 0.2)]]
    broken = rg.get_model(ID, wear=wear, level_yield=(1, 0.9, 0.5, 0)).broken_assumptions()
    assert "A5" in broken
    assert "A2" not in broken


def test_the_shock_model_is_lemma_3_1():
    shocks = np.minimum(0.6, 0.1 + 0.05 * np.arange(11))
    expected = shocks * 0.6 * 0.3 + (1 - shocks) * 0.02
    np.testing.assert_allclose(rg.get_model(ID).forecast, expected, rtol=1e-14)

    coin = stats.rv_discrete(values=([0, 1], [0.75, 0.25]))()
    model = rg.get_model(
        ID,
        shock_probability=0.5,
        shock_size=[(1, 3), stats.uniform(0, 0.5), (1, 1), coin],
        shock_effect=[(0.1, 0.4), (0, 1), np.sqrt],
        background_probability=[0, 0, 0, 0, 0.2],
    )
    np.testing.assert_allclose(2 * model.forecast, [0.2, 0.25, 2 / 3, 0.25, 0.45], rtol=1e-8)


def test_tables_may_leave_out_leading_axes():
    model = rg.get_model(ID, wear=[[0.5, 0.5], [0, 1]], rewards=[[9, 1], [8, 0]])
    assert model.observation_sizes == (3, 2, 2, 2, 11)
    assert model.reward([2, 1, 0, 1, 0], 0) == 8


def test_generation_2_needs_the_breakthrough():
    with pytest.raises(ValueError, match="generation 2 has not arrived"):
        random_model(0, **DISCOUNTED).reward([2, 0, 0, 0, 0], 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"horizon": 10**5}, "horizon is limited"),
        ({"max_age": 10**9}, "max_age is limited"),
        ({"prices": (1, 2)}, "prices has shape"),
        ({"wear": np.eye(3)}, r"wear has shape \(3, 3\); expected \(3, 16, 5, 5\)"),
        ({"wear": np.ones((2, 5, 5)) / 4}, r"wear\[0, 0\] sums to 1.25"),
        ({"rewards": np.ones((4, 5)), "max_age": 7}, "rewards has shape"),
        ({"rewards": 3}, "2 or more levels"),
        ({"wear_chance": (0.1, 2, 0.1)}, r"wear_chance\[1\] is 2"),
        ({"breakthrough_probability": [0.1, np.nan]}, r"breakthrough_probability\[1\] is nan"),
        ({"shock_probability": 2}, "shock_probability is 2"),
        ({"shock_size": [(1, 1), (0, 1)]}, r"shock_size\[1\] must be two Beta"),
        ({"shock_size": stats.norm()}, "shock_size ranges from -inf"),
        ({"shock_effect": (0, 5, -5)}, "shock_effect is 1.25 at size 0.5"),
        ({"shock_effect": lambda u: 2 * u}, "shock_effect is 1.02"),
        ({"start": (0, 16, 0, 0, 0)}, r"start\[1\] is 16"),
        ({"start": (2, 0, 0, 0, 0)}, "start .* cannot occur"),
        ({"start": (0, 0, 0, 0, 1), "horizon": 4}, r"start\[4\] is 1"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        rg.get_model(ID, **arguments)
