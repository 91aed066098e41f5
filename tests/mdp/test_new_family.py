"""The guide's bus engine gets everything with no other change, and its slips are named."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import replacement_gym as rg
from examples.bus_engine import BusEngine
from tests import brute_force
from tests.envs.test_registry import assert_steps_follow_kernel

METHODS = ("value_iteration", "modified_policy_iteration", "policy_iteration", "linear_program")


@pytest.mark.parametrize("criterion", [{"discount": 0.95}, {"horizon": 12}])
def test_it_is_solved_and_scored(criterion):
    bus = BusEngine(n_bins=12, running_cost=0.5, **criterion)
    _, _, P, R = brute_force.dense(bus)
    best = brute_force.optimal_values(bus, P, R)[0]
    assert [rg.solve(bus, m).expected_return for m in METHODS] == pytest.approx([best] * 4)
    never = brute_force.policy_values(bus, P, R, np.eye(2)[np.zeros(len(R), dtype=int)])[0]
    assert rg.score([0] * 12, bus).regret == pytest.approx(best - never)


def test_it_has_environments_and_commands(cli, tmp_path, monkeypatch):
    (tmp_path / "depot.py").write_text(
        "import replacement_gym as rg\n"
        "rg.register('Bus-v0', 'examples.bus_engine:BusEngine', discount=1)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(gym.registry, "Bus-v0", None)
    del gym.registry["Bus-v0"]
    assert "from 35 replace" in cli("solve", "depot:Bus-v0").out
    check_env(gym.make("Bus-v0").unwrapped)
    assert gym.make_vec("Bus-v0", 3).reset(seed=0)[0].shape == (3, 1)
    assert_steps_follow_kernel(rg.get_model("Bus-v0"), seed=0, decisions=3, n=500)


@pytest.mark.parametrize(
    ("method", "spoil", "words"),
    [
        ("rewards", lambda r, s: r[:, None], "rewards must be an array of shape"),
        ("rewards", lambda r, s: np.where(s[:, 0] == 7, np.nan, r), r"finite \(in mileage 7"),
        ("rewards", lambda r, s: r * (1 + s[:, -1]), "stationary = True"),
        ("feasible", lambda m, s: m.T, "feasible must be an array"),
        ("feasible", lambda m, s: m & (s[:, :1] != 50), "no action in mileage 50"),
        ("successors", lambda o, s: (o[0], o[1][0]), r"probabilities \[batch, outcome\]"),
        ("successors", lambda o, s: (o[0][..., 0], o[1]), r"states \[batch, outcome, entry\]"),
        ("successors", lambda o, s: (o[0], 0.9 * o[1]), r"sum to 1 \(in mileage 0, period 0, keep"),
        ("successors", lambda o, s: (o[0] + 1, o[1]), "outside the sizes .*mileage 87"),
        ("start_distribution", lambda d, s: (d[0], d[1] / 2), "sums to 0.5"),
    ],
)
def test_a_slip_is_named_before_any_use(method, spoil, words):
    def spoilt(self, *given):
        return spoil(getattr(BusEngine, method)(self, *given), given[0] if given else None)

    bus = type("Bus", (BusEngine,), {method: spoilt})(horizon=5)
    for use in (rg.solve, lambda model: gym.make("CustomReplacement-v0", model=model)):
        with pytest.raises(ValueError, match=words):
            use(bus)
