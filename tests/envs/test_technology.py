import math
import pickle
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import replacement_gym as rg
from tests.envs import technology_models as shared
from tests.random_models import seeds


def random_model(seed):
    id, arguments = shared.generations_arguments(seed)
    return rg.get_model(id, **arguments)


def by_the_book(given, state, action):
    """One period, straight from equations (1) to (15): the reward and the row of the kernel."""
    spares, n = "cargo" in given, given["n_cells"]
    cell, newest, own, stock, period = state if spares else (*state[:3], 0, state[3])
    width, rate, r = given["failure_wear"] / n, given["wear_rate"], given["wear_sensitivity"]

    def shape(generation):
        alpha = given["improvable_shape"] * math.exp(-given["wear_improvement"] * generation)
        return (alpha + given["residual_shape"]) * given["period_length"]

    def price(generation):
        return given["price"] * given["price_decay"] ** period * given["price_growth"] ** generation

    def strain(cell):
        return math.exp(r * rate / shape(0) * cell * width)

    repair, reward = given["maintenance_cost"] + given["maintenance_wear_cost"] * strain(cell), 0
    if action == 1 and (stock or not spares):
        reward, stock = -repair, stock - spares
        cell = math.floor(max(0, cell * width - given["repair_depth"]) / width)
    elif action == 2 and spares:
        table = given["perfect_parts"]
        parts = 1 + cell // given["cells_per_part"] if table is None else table[cell]
        if stock >= parts:
            reward, stock, cell = -given["perfect_cost_factor"] * repair, stock - parts, 0
    elif action >= 2:
        bought = max(own, newest - (action - 2 - spares))
        life = rate / shape(own) * (n - cell) * width
        salvage = given["salvage_share"] * price(own) * (1 - math.exp(-r * life))
        reward = salvage * (1 - given["obsolescence_discount"] * (own < newest)) - price(bought)
        if spares:
            stock = min(given["max_stock"], given["cargo"] + (stock if bought == own else 0))
        cell, own = 0, bought
    reward += given["base_profit"] - given["profit_loss"] * strain(cell)
    reward -= given.get("holding_cost", 0) * stock

    edges = [*(width * np.arange(n + 1)), np.inf]
    increments = np.diff(stats.gamma.cdf(edges, shape(own), scale=1 / rate))
    if "wear_increments" in given:
        increments = given["wear_increments"][own]
    arrival = 1 - given["no_arrival"] * given["no_arrival_decay"] ** (period - newest)
    if "breakthrough_probability" in given:
        arrival = given["breakthrough_probability"][period, newest]
    row = Counter()
    for step, chance in enumerate(increments):
        for latest, weight in ((newest, 1 - arrival), (newest + 1, arrival)):
            row[min(cell + step, n), latest, own, *[stock] * spares, period + 1] += chance * weight
    return reward, +row


@given(seeds)
def test_rows_follow_the_equations(seed):
    model, (_, arguments) = random_model(seed), shared.generations_arguments(seed)
    states, actions = shared.random_decisions(model, np.random.default_rng(seed), 12)
    for state, action in zip(states.tolist(), actions.tolist(), strict=True):
        reward, row = by_the_book(arguments, state, action)
        assert model.reward(state, action) == pytest.approx(reward, rel=1e-12, abs=1e-12)
        assert shared.row_of(model, state, action) == pytest.approx(row, abs=1e-14)


@settings(max_examples=20)
@given(seeds)
def test_layers_match_the_kernel(seed):
    shared.check_stages(random_model(seed), np.random.default_rng(seed))


@given(seeds)
def test_steps_match_the_kernel(seed):
    shared.check_steps(random_model(seed), np.random.default_rng(seed))


@settings(max_examples=10)
@given(seeds)
def test_the_kernel_is_affine_in_the_forecast(seed):
    shared.check_affine_in_forecast(random_model(seed), np.random.default_rng(seed))


@settings(max_examples=20)
@given(seeds)
def test_estimates_come_from_the_steps_alone(seed):
    model = random_model(seed)
    blind = model.with_arguments(wear_increments=[1], breakthrough_probability=0.9)
    shared.check_estimates(model, blind, np.random.default_rng(seed))


def test_a_thousand_steps_give_a_good_policy():
    model, rng = rg.get_model("TechnologyChange-v0"), np.random.default_rng(0)
    states, steps = model.observe(model.sample_start(50, rng), 0), []
    for _ in range(20):
        following, _, taken = model.step(states, rng.choice(3, 50, p=[0.6, 0.2, 0.2]), rng)
        steps.append((states, taken, following))
        states = following
    estimate = model.estimated(*map(np.concatenate, zip(*steps, strict=True)))
    assert rg.score(rg.solve(estimate), model).relative_gap < 1e-3


@pytest.mark.parametrize(
    ("id", "arguments", "value"),
    [
        ("TechnologyChange-v0", {}, 1034.968591),
        ("TechnologyChange-v0", {"horizon": 5}, 708.101293),
        ("TechnologyChange-v0", {"choose_generation": True}, 1035.010210),
        ("TechnologyChange-v0", {"repair_depth": 1.4}, 1033.386959),
        ("SpareParts-v0", {}, 1027.145073),
        ("SpareParts-v0", {"horizon": 5}, 700.362312),
        ("SpareParts-v0", {"holding_cost": 3}, 1000.522983),
    ],
)
def test_reference_values(id, arguments, value):
    solution = rg.solve(rg.get_model(id, **arguments))
    assert solution.expected_return == pytest.approx(value, abs=6e-7)
    assert solution.exact


def test_spare_parts_is_solved_and_scored_in_little_memory_and_only_where_reached():
    model, asked = rg.get_model("SpareParts-v0"), []

    def never_replace(states):
        asked.append(states)
        return (states[:, 0] > 10).astype(int)

    tracemalloc.start()
    score = rg.score(never_replace, model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert score.exact
    assert peak < 200e6
    assert np.concatenate(asked)[:, 2:4].max(axis=0).tolist() == [0, 5]
    everywhere = rg.evaluate(never_replace, model)
    assert score.expected_return == pytest.approx(everywhere.expected_return, rel=1e-12)


def test_a_forecast_holds_its_last_entry():
    model = rg.get_model("TechnologyChange-v0", horizon=3)
    assert model.forecast[2].tolist() == pytest.approx([1 - 0.8 * 0.96**2, 1 - 0.8 * 0.96, 0.2])
    assert (model.with_forecast(0.5).forecast == np.full((3, 3), 0.5)).all()
    assert model.with_forecast([0.1, 0.2]).forecast.tolist() == [[0.1] * 3, [0.2] * 3, [0.2] * 3]
    assert model.with_forecast([[0.1, 0.2]]).forecast.tolist() == [[0.1, 0.2, 0.2]] * 3


def test_spare_parts_takes_every_argument_of_technology_change():
    model = rg.get_model("SpareParts-v0", price=50, cargo=2)
    assert model.arguments.keys() > rg.get_model("TechnologyChange-v0").arguments.keys()
    assert (model.arguments["price"], model.arguments["n_cells"]) == (50, 100)
    assert pickle.loads(pickle.dumps(model)).same_as(model)


def test_words_and_replacement():
    model = rg.get_model("SpareParts-v0")
    words = "failed, generation 1 (newest 2), 4 in stock, period 3"
    assert model.describe_state([100, 2, 1, 4, 3]) == words
    assert model.describe_action(5) == "replace, 2 behind the newest"
    assert model.replacing(np.array([[False], [True]])).tolist() == [0, 3]
    assert model.replaced(np.arange(5))[:, 0].tolist() == [False, False, False, True, True]


@pytest.mark.parametrize("observation", [[0, 1, 2, 5], [0, 3, 0, 2]])
def test_impossible_observations_are_refused(observation):
    with pytest.raises(ValueError, match="cannot occur"):
        rg.get_model("TechnologyChange-v0").reward(observation, 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"horizon": None}, "horizon must be finite"),
        ({"horizon": 10**5}, "horizon is limited"),
        ({"n_cells": 10**9}, "n_cells is limited"),
        ({"max_stock": 10**9}, "max_stock is limited"),
        ({"cargo": 16}, "cargo must be an integer from 0 to 15"),
        ({"start": 101}, "start"),
        ({"price_grwth": 1}, "did you mean 'price_growth'"),
        ({"price_growth": 1e300}, "price_growth give numbers too large"),
        ({"wear_sensitivity": 1000}, "wear_sensitivity"),
        ({"improvable_shape": 0, "residual_shape": 0}, "improvable_shape and residual_shape"),
        ({"wear_rate": 0}, "wear_rate must be above 0"),
        ({"no_arrival": 1.2}, "no_arrival"),
        ({"obsolescence_discount": -0.1}, "obsolescence_discount"),
        ({"wear_increments": [[1, 0], [0.5, 0.4]]}, r"wear_increments\[1\] sums to 0.9"),
        ({"wear_increments": [0.25] * 4, "n_cells": 2}, "wear_increments has shape"),
        ({"breakthrough_probability": [0.1, 1.5]}, r"breakthrough_probability\[1\] is 1.5"),
        ({"breakthrough_probability": []}, "breakthrough_probability has shape"),
        ({"perfect_parts": [1, 2]}, "perfect_parts has shape"),
        ({"perfect_parts": 1.5}, "perfect_parts must hold whole numbers"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        rg.get_model("SpareParts-v0", **arguments)


def test_a_solve_that_cannot_fit_is_refused():
    with pytest.raises(rg.TooLargeError, match="memory"):
        rg.solve(rg.get_model("SpareParts-v0", horizon=1000))
