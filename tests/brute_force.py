"""Plain, slow references that the fast paths are tested against."""

import itertools

import numpy as np


def dense(model):
    """Observations, actions, P[state, action, next] and R[state, action], row by row.

    An infeasible action has the row of the one it becomes; states at the horizon stay put.
    """
    periods = range((model.horizon or 0) + 1)
    stages = [model.stage(period) for period in periods]
    states = np.concatenate(
        [model.observe(s.states(np.arange(s.size)), t) for t, s in enumerate(stages)]
    )
    number = {tuple(state): i for i, state in enumerate(states.tolist())}
    actions = model.actions.all()
    P = np.zeros((len(states), len(actions), len(states)))
    R = np.zeros(P.shape[:2])
    for (i, state), (a, action) in itertools.product(enumerate(states), enumerate(actions)):
        if model.horizon is not None and state[-1] == model.horizon:
            P[i, a, i] = 1
            continue
        R[i, a] = model.reward(state, action)
        for reached, probability in zip(*model.transitions(state, action), strict=True):
            P[i, a, number[tuple(reached)]] = probability
    return states, actions, P, R


def start_vector(model, states):
    firsts, probabilities = model.start_distribution()
    matches = (states[:, None] == model.observe(firsts, 0)[None]).all(axis=2)
    return matches @ probabilities


def limit(matrix):
    """The Cesaro limit of a chain's powers, by squaring its lazy form."""
    power = (matrix + np.eye(len(matrix))) / 2
    for _ in range(80):
        power = power @ power
        power /= power.sum(axis=1, keepdims=True)
    return power


def policy_values(model, P, R, weights):
    """Values, or gains under the average criterion, of action probabilities [state, action]."""
    chain, rewards = np.einsum("sa,san->sn", weights, P), (weights * R).sum(axis=1)
    if model.criterion == "average":
        return limit(chain) @ rewards
    if model.criterion == "discounted":
        return np.linalg.solve(np.eye(len(chain)) - model.discount * chain, rewards)
    values = np.zeros(len(chain))
    for _ in range(model.horizon):
        values = rewards + model.discount * chain @ values
    return values


def optimal_values(model, P, R):
    """By long iteration; under the average criterion, the best gain over every policy."""
    if model.criterion == "average":
        choose = np.eye(R.shape[1])
        policies = itertools.product(range(R.shape[1]), repeat=len(R))
        return np.max([policy_values(model, P, R, choose[list(p)]) for p in policies], axis=0)
    values = np.zeros(len(R))
    for _ in range(model.horizon or int(np.log(1e-16) / np.log(model.discount)) + 1):
        values = (R + model.discount * P @ values).max(axis=1)
    return values
