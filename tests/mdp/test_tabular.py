import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from scipy import sparse

import replacement_gym as rg

GOOD = np.array([[[0.5, 0.5], [0, 1]], [[1, 0], [1, 0]]])
COSTS = [[1, 5], [9, 5]]


def with_row(row):
    transitions = GOOD.copy()
    transitions[1, 0] = row
    return transitions


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_is_accepted_and_removed(dtype):
    weights = np.random.default_rng(0).random((2, 300, 300)).astype(dtype)
    transitions = weights / weights.sum(axis=2, keepdims=True)
    assert (transitions.astype(float).sum(axis=2) != 1).any()
    model = rg.TabularModel(transitions, costs=np.ones((300, 2)), discount=0.9999)
    assert rg.solve(model).expected_return == pytest.approx(-10_000, rel=1e-10)


@pytest.mark.parametrize("layout", [np.asarray, lambda t: [sparse.coo_matrix(m) for m in t]])
@pytest.mark.parametrize(
    ("row", "words"),
    [
        ([0.9, 0.9], "action 1, row 0 sums to 1.8"),
        ([0.5, 0.4999], "action 1, row 0 sums to 0.9999"),
        ([1.5, -0.5], "action 1, row 0 has -0.5"),
        ([np.nan, 1], "action 1, row 0 has nan"),
        ([0, 0], "action 1, row 0 sums to 0.*feasible"),
    ],
)
def test_a_bad_row_is_named(layout, row, words):
    with pytest.raises(ValueError, match=words):
        rg.TabularModel(layout(with_row(row)), costs=COSTS)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"transitions": GOOD[0]}, "transitions has 2 axes"),
        ({"transitions": []}, "transitions has 0 axes"),
        ({"transitions": np.ones((2, 2, 4)) / 4}, r"action 0 has shape \(2, 4\)"),
        ({"transitions": [np.eye(2), np.eye(3)]}, r"action 1 has shape \(3, 3\)"),
        ({"transitions": [GOOD] * 3, "horizon": 2}, "3 periods, but horizon is 2"),
        ({"transitions": [GOOD, with_row([1, 1])], "horizon": 2}, "period 1, action 1, row 0"),
        ({"costs": [1, 2]}, "costs has shape"),
        ({"costs": [[1, 2], [np.inf, 3]]}, "costs: action 0, row 1 is inf"),
        ({"costs": None}, "rewards or costs"),
        ({"rewards": COSTS}, "rewards or costs"),
        ({"feasible": [[1, 1], [0, 0]]}, "state 1 .* has no action"),
        ({"start": 2}, "start"),
        ({"terminal_values": [0, 1]}, "finite horizon"),
        ({"state_names": ["a", "a"]}, "state_names"),
    ],
)
def test_other_faults_are_named(changes, words):
    with pytest.raises(ValueError, match=words):
        rg.TabularModel(**{"transitions": GOOD, "costs": COSTS} | changes)


def test_what_is_infeasible_is_ignored():
    costs, feasible = [[1, np.inf], [9, 5]], [[True, False], [True, True]]
    model = rg.TabularModel(with_row([np.nan, 7]), costs=costs, feasible=feasible)
    assert model.reward([0], 1) == -1
    assert rg.solve(model).expected_return == pytest.approx(-7 / 3)


def test_sparse_input_stays_sparse():
    n = 100_000
    onward = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    back = sparse.csr_array((np.ones(n), (np.arange(n), np.zeros(n, dtype=int))), shape=(n, n))
    costs = np.column_stack([np.arange(n), np.full(n, 50)])
    tracemalloc.start()
    model = rg.TabularModel([onward, back], costs=costs, discount=0.9)
    solution, kernel = rg.solve(model), model.to_tabular()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * n
    assert kernel.transitions.nnz == 2 * n
    assert solution.action([[0], [n - 1]]).tolist() == [0, 1]


def test_kernels_by_period_and_terminal_values():
    stay, swap = np.eye(2), np.eye(2)[::-1]
    model = rg.TabularModel(
        [[sparse.csr_array(stay)], [sparse.csr_array(swap)]],
        costs=[[[1], [2]], [[10], [20]]],
        terminal_values=[100, 1000],
        horizon=2,
        discount=0.5,
    )
    expected = -1 - 0.5 * 10 + 0.25 * 1000
    assert rg.solve(model).expected_return == expected
    env = gym.make("CustomReplacement-v0", model=model)
    env.reset(seed=0)
    (_, first, *_), (last, second, terminated, *_) = env.step(0), env.step(0)
    assert (first + 0.5 * second, last.tolist(), terminated) == (expected, [1, 2], True)
