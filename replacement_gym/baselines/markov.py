"""Linear algebra on explicit Markov chains that stays accurate where moves are very rare.

`1 - P[s, s]` loses every digit when a state is almost never left. So the chance of leaving is
always summed from the moves themselves, and small systems are eliminated without subtracting,
as Grassmann, Taksar and Heyman do.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from replacement_gym.mdp.arrays import EPSILON, Bools, Floats, Ints, sum_by
from replacement_gym.mdp.stage import first_largest

_DENSE_UP_TO = 1500


def without_self_loops(matrix: sparse.csr_array) -> sparse.csr_array:
    moves = matrix.copy()
    moves.data[moves.indices == np.arange(moves.shape[0]).repeat(np.diff(moves.indptr))] = 0
    moves.eliminate_zeros()
    return moves


def drift(moves: sparse.csr_array, owners: Ints, values: Floats) -> tuple[Floats, Floats]:
    """Each row's expected change in `values` from its own state, and a bound on its rounding."""
    lengths = np.diff(moves.indptr)
    rows = np.arange(len(owners)).repeat(lengths)
    steps = moves.data * (values[moves.indices] - values[owners][rows])
    rounding = EPSILON * (lengths + 4) * sum_by(rows, np.abs(steps), len(owners))
    return sum_by(rows, steps, len(owners)), rounding


def gain_drift(moves: sparse.csr_array, owners: Ints, gains: Floats) -> tuple[Floats, Floats]:
    """`drift` in gains, and how much of it could come from the rounding of the gains."""
    change, rounding = drift(moves, owners, gains)
    return change, rounding + 1e-12 * np.abs(gains).max() * leaving(moves, owners)


def leaving(moves: sparse.csr_array, owners: Ints) -> Floats:
    """Each row's chance of leaving its own state."""
    rows = np.arange(len(owners)).repeat(np.diff(moves.indptr))
    return sum_by(rows, moves.data * (moves.indices != owners[rows]), len(owners))


class Escape:
    """Totals over a chain that ends for certain: it makes `moves`, or leaves by `exits`."""

    def __init__(self, moves: sparse.csr_array, exits: Floats) -> None:
        self._dense = len(exits) <= _DENSE_UP_TO
        if self._dense:
            self._factors: Any = _eliminate(moves.toarray(), exits)
        else:
            from scipy.sparse.linalg import splu

            self._factors = splu((sparse.diags_array(moves.sum(axis=1) + exits) - moves).tocsc())

    def totals(self, rewards: Floats) -> Floats:
        """The expected sum of per-visit `rewards` from each state."""
        return self._solve(rewards, transposed=False)

    def visits(self, start: Floats) -> Floats:
        """The expected number of visits to each state."""
        return self._solve(start, transposed=True)

    def _solve(self, vector: Floats, transposed: bool) -> Floats:
        from scipy.linalg import lu_solve

        if not len(vector):
            return vector
        if not self._dense:
            return self._factors.solve(vector, trans="T" if transposed else "N")
        unpivoted = np.arange(len(vector), dtype=np.int32)
        return lu_solve((self._factors, unpivoted), vector, int(transposed), check_finite=False)


def _eliminate(moves: Floats, exits: Floats) -> Floats:
    """LU factors of `diag(leaving) - moves`, with each pivot summed from what still leaves."""
    n = len(exits)
    table, pivots = np.column_stack([moves, exits]), np.empty(n)
    for k in range(n):
        table[k, k + 1 :] += table[k, :k] @ table[:k, k + 1 :]
        pivots[k] = table[k, k + 1 :].sum()
        table[k + 1 :, k] = (table[k + 1 :, k] + table[k + 1 :, :k] @ table[:k, k]) / pivots[k]
    factors = np.asfortranarray(-table[:, :n])
    np.fill_diagonal(factors, pivots)
    return factors


class LongRun:
    """The limiting behaviour of any finite chain: periodic, or with several closed classes.

    One *anchor* is chosen in each closed class. Every other state reaches an anchor for
    certain, so one `Escape` answers every question.
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        from scipy.sparse.csgraph import connected_components

        self._moves = without_self_loops(matrix)
        n, self._classes = connected_components(self._moves, connection="strong")
        sources, targets = (self._classes[side] for side in self._moves.nonzero())
        closed = np.ones(n, dtype=bool)
        closed[sources[sources != targets]] = False
        self.recurrent: Bools = closed[self._classes]

        # A rarely visited anchor costs digits, so a few steps guess at the busiest states.
        guess = np.ones(len(self._classes))
        for _ in range(30):
            guess = (guess + guess @ matrix) / 2
        self._anchor(self._busiest(guess))
        busiest = self._busiest(self._shares)
        if (self._shares[self._anchors] < self._shares[busiest] / 100).any():
            self._anchor(busiest)

    def gains(self, rewards: Floats) -> Floats:
        """The long-run average of `rewards` from each state."""
        gains = sum_by(self._classes, self._shares * rewards)[self._classes]
        ends = gains[self._anchors]
        if ends.min() == ends.max():
            return np.full(len(gains), ends[0])
        mixed = self._escape.totals(self._moves[self._others][:, self._anchors] @ ends)
        gains[~self.recurrent] = mixed[~self.recurrent[self._others]]
        return gains

    def bias(self, excess: Floats) -> Floats:
        """Relative values for rewards in `excess` of the gain, whose long-run average is 0."""
        values = np.zeros(len(excess))
        values[self._others] = self._escape.totals(excess[self._others])
        return values - self.gains(values)

    def gain_error(self, rewards: Floats, gains: Floats, bias: Floats) -> float:
        """A bound on the error of `gains`, from how far they miss their equations."""
        everywhere = np.arange(len(gains))
        change, rounding = drift(self._moves, everywhere, bias)
        missed = np.abs(rewards - gains + change) + rounding + 4 * EPSILON * np.abs(rewards)
        change, rounding = drift(self._moves, everywhere, gains)
        carried = self._escape.totals((np.abs(change) + rounding)[self._others])
        in_class = sum_by(self._classes, self._shares * missed).max()
        return float(2 * in_class + carried.max(initial=0))

    def passing_visits(self, start: Floats) -> Floats:
        """The expected number of visits to each transient state; 0 for the recurrent ones."""
        visits = np.zeros(len(start))
        visits[self._others] = self._escape.visits(start[self._others])
        return np.where(self.recurrent, 0, visits)

    def steady_state(self, start: Floats) -> Floats:
        """The long-run share of time in each state."""
        arriving = start + self.passing_visits(start) @ self._moves
        return sum_by(self._classes, arriving)[self._classes] * self._shares

    @cached_property
    def _members(self) -> Ints:
        """The recurrent states, class by class."""
        members = np.flatnonzero(self.recurrent)
        return members[np.argsort(self._classes[members], kind="stable")]

    def _busiest(self, weights: Floats) -> Ints:
        _, firsts, groups = np.unique(
            self._classes[self._members], return_index=True, return_inverse=True
        )
        scores = np.nan_to_num(weights[self._members], nan=np.inf)
        return self._members[first_largest(scores, groups, firsts)]

    def _anchor(self, anchors: Ints) -> None:
        self._anchors = anchors
        self._others = np.setdiff1d(np.arange(len(self._classes)), anchors)
        rows = self._moves[self._others]
        self._escape = Escape(rows[:, self._others], rows[:, anchors].sum(axis=1))
        visits = np.ones(len(self._classes))
        visits[self._others] = self._escape.visits(self._moves[anchors].sum(axis=0)[self._others])
        visits[~self.recurrent] = 0
        totals = sum_by(self._classes, visits)[self._classes]
        self._shares = visits / np.where(self.recurrent, totals, 1)
