"""The best of 2^n replacement sets, in one pass over the grid for each machine.

`worth` holds, for each afterstate, the reward of running there plus its continuation. `sets`,
where given, follows along with the machines replaced, machine 0 as the highest bit.
"""

import numpy as np

from replacement_gym.mdp.arrays import Floats, Ints

# A block this long stays in the processor's cache for all the passes over its own axes.
_BLOCK = 1 << 16
# NumPy is slow along a run shorter than this, and quicker striding across such runs.
_SHORT_RUN = 8


def offer_renewals(source: Floats, target: Floats, prices: list[float], n_levels: int) -> None:
    """Raise `target` wherever renewing one more machine, on top of `source`, is worth more.

    With `source is target`, renewals build on one another, which tries every set.
    """
    run = len(target) // n_levels
    if len(target) > _BLOCK and prices:
        sources, targets = source.reshape(n_levels, run), target.reshape(n_levels, run)
        for first in range(0, run, _BLOCK // 4):
            part = slice(first, first + _BLOCK // 4)
            worn = targets[1:, part]
            np.maximum(worn, sources[0, part] - prices[0], out=worn)
        for level in range(n_levels):
            offer_renewals(sources[level], targets[level], prices[1:], n_levels)
        return
    for price in prices:
        renewed = source.reshape(-1, n_levels, run)[:, :1] - price
        worn = target.reshape(-1, n_levels, run)[:, 1:]
        if run < _SHORT_RUN:
            np.maximum(worn.T, renewed.T, out=worn.T, order="C")
        else:
            np.maximum(worn, renewed, out=worn)
        run //= n_levels


def offer_tracked_renewals(
    source: tuple[Floats, Ints], target: tuple[Floats, Ints], prices: list[float], n_levels: int
) -> None:
    """As `offer_renewals`, on pairs of `worth` and `sets`. A tie keeps the machine."""
    for machine, price in enumerate(prices):
        layout = (n_levels**machine, n_levels, -1)
        renewed = source[0].reshape(layout)[:, :1] - price
        renewed_sets = source[1].reshape(layout)[:, :1] | (1 << (len(prices) - 1 - machine))
        worth, sets = (array.reshape(layout)[:, 1:] for array in target)
        better = renewed > worth
        np.copyto(worth, renewed, where=better)
        np.copyto(sets, renewed_sets, where=better)


def fold_renewals(worth: Floats, n: int, n_levels: int) -> Floats:
    """Fold each axis's last entry, the machine just replaced, into its levels."""
    for machine in range(n):
        worth = worth.reshape(n_levels**machine, n_levels + 1, -1)
        worth = np.maximum(worth[:, :-1], worth[:, -1:])
    return worth.ravel()


def fold_tracked_renewals(worth: Floats, sets: Ints, n: int, n_levels: int) -> Ints:
    """The best sets that `fold_renewals` finds. A tie keeps the machine."""
    for machine in range(n):
        layout = (n_levels**machine, n_levels + 1, -1)
        worth, sets = worth.reshape(layout), sets.reshape(layout)
        renewed_sets = sets[:, -1:] | (1 << (n - 1 - machine))
        sets = np.where(worth[:, -1:] > worth[:, :-1], renewed_sets, sets[:, :-1])
        worth = np.maximum(worth[:, :-1], worth[:, -1:])
    return sets.ravel()
