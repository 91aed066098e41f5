"""Random models whose periods differ, with the tables that they were made from."""

import numpy as np

import replacement_gym as rg
from tests.random_models import rows


def random_dated(seed, horizon, discount):
    """The model, `P[period, action, state, next]` and `R[period, state, action]`. No ties."""
    rng = np.random.default_rng(seed)
    P, R = rows(rng, (horizon, 3, 4, 4)), rng.normal(size=(horizon, 4, 3))
    return rg.TabularModel(P, rewards=R, horizon=horizon, discount=discount), P, R


def planned_q_values(P, R, discount, period, lookahead):
    """`[state, action]` in `period`, when nothing counts after `lookahead` periods."""
    worth = np.zeros(R.shape[1:])
    for t in reversed(range(period, min(period + lookahead, len(R)))):
        worth = R[t] + discount * (P[t] @ worth.max(axis=1)).T
    return worth
