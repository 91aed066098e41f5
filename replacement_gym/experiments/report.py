"""A suite's results as one self-contained HTML page. Every name is escaped, and no script runs."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING

from replacement_gym.experiments import charts
from replacement_gym.experiments.results import Cell, Results
from replacement_gym.experiments.statistics import stratified_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff;
       max-width: 82rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d5dae0; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; text-align: left; border-bottom: 1px solid #e6e9ed;
         white-space: nowrap; }
img { display: block; max-width: 100%; margin: 1rem 0; }
summary { cursor: pointer; }
.note { color: #59636e; }
</style>"""


def html_page(results: Results) -> str:
    return "\n".join(_parts(results)) + "\n"


def _parts(results: Results) -> Iterator[str]:
    yield _HEAD
    yield f"<title>{escape(results.name)}</title>\n<h1>{escape(results.name)}</h1>"
    yield _note(
        "A gap is regret divided by the optimal return. Each learner shows its mean over seeds "
        "and, in brackets, its worst run. Gaps are exact unless marked ~ for sampled."
    )
    if results.missing:
        names = "; ".join(map(str, results.missing[:20]))
        yield f"<p><b>Runs with no result: {len(results.missing)}.</b> {escape(names)}</p>"
    yield _table(*results.overview())
    yield from _overall(results)
    for env, cells in results.cells.items():
        yield from _environment(results, env, cells)
    yield from _provenance(results)


def _overall(results: Results) -> Iterator[str]:
    if not (gaps := results.comparable()):
        return
    yield "<h2>Across environments</h2>"
    yield _note(
        f"On the {len(results.shared_envs)} of {len(results.cells)} environments that every "
        "learner has run on. Intervals come from resampling seeds within each environment."
    )
    yield _figure(charts.overall(results), "Interquartile means and performance profiles")
    ranked = sorted((stratified_interval(runs), agent) for agent, runs in gaps.items())
    rows = [(a, f"{i.estimate:.2%}", f"{i.low:.2%} to {i.high:.2%}") for i, a in ranked]
    yield _table(("agent", "interquartile mean gap", "95% interval"), rows)


def _environment(results: Results, env: str, cells: dict[str, Cell]) -> Iterator[str]:
    ranked = sorted(cells.items(), key=lambda item: item[1].gaps.mean())
    yield f"<h2>{escape(env)}</h2>"
    yield _note(f"Optimal return {ranked[0][1].median['score']['optimal_return']:.6f}.")
    rows = [
        (agent, cell.percent(cell.gaps.mean()), cell.percent(cell.gaps.max()), _runs(cell))
        for agent, cell in ranked
    ]
    yield _table(("agent", "mean gap", "worst run", "by seed, or as tuned"), rows)
    if any(cell.learns for cell in cells.values()):
        yield _figure(charts.regret_curves(results, env), f"Regret curves on {env}")
    for agent, cell in ranked:
        record = cell.median
        which = f", median run (seed {record['seed']})" if cell.learns else ""
        yield f"<details><summary>Policy and mistakes of {escape(agent + which)}</summary>"
        if record["picture"]:
            yield _image(record["picture"], f"The policy of {agent} beside the optimal one")
        items = "".join(f"<li>{escape(text)}</li>" for text in record["mistakes"] or ["None."])
        yield f"<ul>{items}</ul></details>"


def _runs(cell: Cell) -> str:
    if not cell.learns:
        return _pairs(cell.median["tuned"])
    return _pairs({f"{r['seed']}:": cell.percent(r["score"]["relative_gap"]) for r in cell.records})


def _provenance(results: Results) -> Iterator[str]:
    cells = [item for row in results.cells.values() for item in row.items()]
    yield "<h2>Settings and versions</h2>"
    settings = {agent: _pairs(cell.median["settings"]) for agent, cell in cells if cell.learns}
    yield _table(("agent", "settings"), settings.items())
    versions = {_pairs(record["versions"]) for _, cell in cells for record in cell.records}
    yield from map(_note, sorted(versions))


def _pairs(entries: dict[str, object]) -> str:
    return ", ".join(f"{name} {value}" for name, value in entries.items())


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = row(headers, "th") + "".join(row(cells, "td") for cells in rows)
    return f'<div class="wide"><table>{body}</table></div>'


def _figure(figure: "Figure", description: str) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return _image(base64.b64encode(file.getvalue()).decode(), description)


def _image(encoded: str, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{escape(encoded)}">'
