"""Inspection logs drawn from a known wear matrix."""

from datetime import date, timedelta

import numpy as np

LEVELS = ("New", "Minor wear", "Major wear", "Failed")
WEAR = np.array(
    [[0.75, 0.1875, 0.0625, 0], [0, 0.75, 0.1875, 0.0625], [0, 0, 0.75, 0.25], [0, 0, 0, 1]]
)


def simulate(seed, machines, periods, missed=0.0, wear=WEAR, habit=(0, 0, 0.2, 1), immediate=True):
    """Rows of machine, period, level and whether it was replaced. An unseen machine is kept."""
    rng = np.random.default_rng(seed)
    levels, rows = np.zeros(machines, dtype=int), []
    for period in range(periods):
        seen = rng.random(machines) >= missed
        replaced = seen & (rng.random(machines) < np.take(habit, levels))
        rows += [(m, period, levels[m], replaced[m]) for m in np.flatnonzero(seen)]
        sums = np.cumsum(wear, axis=1)[np.where(replaced, 0, levels), :-1]
        levels = (rng.random((machines, 1)) >= sums).sum(axis=1)
        if not immediate:
            levels[replaced] = 0
    return rows


def monthly(machine, period):
    """The 15th of each month, give or take three days."""
    return date(2020 + period // 12, period % 12 + 1, 15) + timedelta((machine + period**2) % 7 - 3)


def log_text(rows, when=None, levels=LEVELS):
    """A CSV of periods, or of the dates that `when(machine, period)` gives."""
    lines = [f"machine,{'date' if when else 'period'},condition,action"]
    for machine, period, level, replaced in rows:
        time = when(int(machine), period) if when else period
        lines.append(f"P{machine + 1},{time},{levels[level]},{'replace' if replaced else 'keep'}")
    return "\n".join(lines) + "\n"


def sample_log():
    """The text of `examples/simulated-inspections.csv`."""
    title = "Simulated data: 12 presses drawn from the wear of press.csv. No real machine.\n"
    return title + log_text(simulate(0, 12, 48, missed=0.1), monthly)
