"""The charts of a report. Gaps are drawn on a logarithmic scale, with a floor for zero."""

from typing import TYPE_CHECKING, Any

import numpy as np

from replacement_gym.experiments.results import Cell, Results
from replacement_gym.experiments.statistics import performance_profile, stratified_interval
from replacement_gym.plots.figure import COLOURS, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLOOR, _CEILING = 1e-4, 1e3
_GREY = "#8a8a8a"


def overall(results: Results) -> "Figure":
    """Interquartile means with their intervals, beside the learners' performance profiles."""
    gaps = results.comparable()
    figure = new_figure(10, max(3.6, 0.3 * len(gaps) + 1))
    means, profiles = figure.subplots(1, 2)
    intervals = {agent: stratified_interval(runs) for agent, runs in gaps.items()}
    ranked = sorted(intervals, key=lambda agent: -intervals[agent].estimate)
    for row, agent in enumerate(ranked):
        estimate, low, high = _clipped(intervals[agent])
        means.plot([low, high], [row, row], color=_colour(results, agent), linewidth=3)
        means.plot(estimate, row, "o", color=_colour(results, agent), markeredgecolor="k")
    means.set_yticks(range(len(ranked)), map(literal, ranked))
    means.set(xlabel="interquartile mean gap, with 95% interval")
    _percent_scale(means, "x")

    thresholds = np.geomspace(_FLOOR, 10, 400)
    for agent in results.learners or gaps:
        shares = performance_profile(gaps[agent], thresholds)
        profiles.step(thresholds, shares, where="post", **_style(results, agent))
    if results.learners and (rules := _best_rules(results)):
        shares = performance_profile(rules, thresholds)
        profiles.step(thresholds, shares, "--", where="post", color=_GREY, label="best heuristic")
    profiles.set(xlabel="gap", ylabel="share of runs within that gap", ylim=(-0.02, 1.02))
    _percent_scale(profiles, "x")
    _add_key(figure, profiles)
    return figure


def regret_curves(results: Results, env: str) -> "Figure":
    """The median over seeds as a line, and the best and worst seeds as a band."""
    figure = new_figure(7.5, 3.2)
    axes = figure.subplots()
    for agent, cell in results.cells[env].items():
        if cell.learns and (points := _curve(cell)):
            low, middle, high = _clipped([np.quantile(g, [0, 0.5, 1]) for g in points.values()]).T
            axes.plot(list(points), middle, marker="o", markersize=3, **_style(results, agent))
            axes.fill_between(
                list(points), low, high, color=_colour(results, agent), alpha=0.15, lw=0
            )
    if best := results.best_heuristic(env):
        axes.axhline(_clipped(best[1].gaps[0]), ls="--", color=_GREY, label=literal(best[0]))
    axes.set(xlabel="training steps", ylabel="gap", xlim=(0, None))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params(axis="x", nbins=5)
    _percent_scale(axes, "y")
    _add_key(figure, axes)
    return figure


def _curve(cell: Cell) -> dict[int, list[float]]:
    points: dict[int, list[float]] = {}
    for record in cell.records:
        steps = record["settings"].get("steps")
        last = [record["score"] | {"steps": steps}] if isinstance(steps, int) else []
        for point in record["curve"] + last:
            points.setdefault(point["steps"], []).append(min(point["relative_gap"], _CEILING))
    return dict(sorted(points.items()))


def _best_rules(results: Results) -> list[Any]:
    rules = [results.best_heuristic(env) for env in results.shared_envs]
    return [rule[1].gaps for rule in rules if rule] if all(rules) else []


def _clipped(gaps: Any) -> Any:
    return np.clip(gaps, _FLOOR, _CEILING)


def _colour(results: Results, agent: str) -> str:
    coloured = results.learners or results.agents
    return COLOURS[coloured.index(agent) % len(COLOURS)] if agent in coloured else _GREY


def _style(results: Results, agent: str) -> dict[str, Any]:
    return {"color": _colour(results, agent), "label": literal(agent)}


def _percent_scale(axes: Any, which: str) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(
        lambda gap, _: f"{'≤' if np.isclose(gap, _FLOOR) else ''}{100 * gap:g}%"
    )
    axis.set_minor_formatter("")
    low, high = axis.get_view_interval()
    # Whole decades, so that a narrow range still has labelled ticks.
    decades = 10 ** np.floor(np.log10(max(low, _FLOOR))), 10 ** np.ceil(np.log10(high) - 0.3)
    axes.set(**{f"{which}lim": (0.8 * decades[0], max(high, decades[1]))})
    axes.grid(alpha=0.25)


def _add_key(figure: "Figure", axes: Any) -> None:
    # Labels are passed outright, as Matplotlib would skip any that begins with an underscore.
    lines = list(axes.lines)
    labels = [line.get_label() for line in lines]
    figure.legend(lines, labels, loc="outside right center", frameon=False)
