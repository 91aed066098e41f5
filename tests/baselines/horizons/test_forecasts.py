import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import replacement_gym as rg
from tests.random_models import seeds


def random_technology(rng, id):
    if id == "TechnologyBreakthrough-v0":
        return rg.get_model(
            id,
            breakthrough_probability=rng.random(4) * rng.choice([0.2, 1]),
            prices=rng.uniform(50, 300, 3),
            horizon=rng.choice([None, 6]),
            discount=rng.uniform(0.5, 0.9),
        )
    return rg.get_model(
        id,
        horizon=5,
        breakthrough_probability=rng.random((5, 5)),
        price_growth=rng.uniform(0.8, 1.2),
        choose_generation=bool(rng.integers(2)),
        discount=rng.choice([0.8, 1.0]),
    )


def losses_under(found, period, forecast, trusted):
    """What the certified actions lose if only `trusted` entries from `period` on hold."""
    own, forecast = found.model.forecast, np.array(forecast, dtype=float)
    kept = np.arange(period + trusted)
    forecast[kept] = own.take(kept, axis=0, mode="clip")
    return rg.solve(found.model.with_forecast(forecast)).loss(found.states, found.action)


@settings(max_examples=12)
@given(
    seeds, st.sampled_from(["TechnologyBreakthrough-v0", "TechnologyChange-v0", "SpareParts-v0"])
)
def test_no_later_forecast_overturns_a_certified_action(seed, id):
    rng = np.random.default_rng(seed)
    model, period = random_technology(rng, id), int(rng.integers(3))
    states = rg.solve(model).states
    found = rg.forecast_horizon(model, states[states[:, -1] == period], "forecast")
    assert (found.at_least <= found.horizon).all()
    for trusted in np.unique(found.horizon)[:5]:
        # With no horizon, a later forecast may run on past the model's own.
        shape = model.forecast.shape if model.horizon else (period + trusted + 8,)
        for forecast in (rng.random(shape), rng.random(shape) < 0.5, rng.random(shape) < 0.15):
            lost = losses_under(found, period, forecast, trusted)
            assert not lost[found.horizon <= trusted].any()
    for trusted in np.unique(found.at_least[found.at_least > 0])[:3] - 1:
        shape = model.forecast.shape if model.horizon else (period + trusted + 1,)
        lost = sum(losses_under(found, period, np.full(shape, p), trusted) for p in (0, 1))
        assert lost[found.at_least == trusted + 1].all()


def test_the_bounds_enclose_every_forecast_of_certainties():
    model = rg.get_model("TechnologyChange-v0", horizon=6)
    found = rg.forecast_horizon(model, method="forecast")
    needed = np.zeros(len(found.states), dtype=int)
    for trusted in range(found.longest + 1):
        for later in itertools.product((0, 1), repeat=5 - trusted):
            forecast = np.zeros_like(model.forecast)
            forecast[trusted:5] = np.reshape(later, (-1, 1))
            needed[losses_under(found, 0, forecast, trusted) > 0] = trusted + 1
    assert needed.any()
    assert (found.at_least <= needed).all()
    assert (needed <= found.horizon).all()


@pytest.mark.parametrize(
    ("id", "longest", "minimal"),
    [("TechnologyChange-v0", 3, 0.95), ("TechnologyBreakthrough-v0", 37, 0.68)],
)
def test_how_often_the_bound_is_the_minimum(id, longest, minimal):
    found = rg.forecast_horizon(id, method="forecast")
    assert (found.longest, round(found.minimal.mean(), 2)) == (longest, minimal)
    assert not rg.solve(id).loss(found.states, found.action).any()


def test_the_average_criterion_is_refused():
    with pytest.raises(ValueError, match="discount below 1"):
        rg.forecast_horizon(
            rg.get_model("TechnologyBreakthrough-v0", discount=1), method="forecast"
        )
