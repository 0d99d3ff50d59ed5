"""Draws the ratios to the best peer: a bar for each row, and the grid as coloured cells."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from .programs import TOOLS
from .results import BenchError, Results
from .rows import GRID_NS, PEERS, ROWS, THREADS, Faster, Row, grid_name
from .tables import times

# The bar of fiber/level would be so long that no loss could be seen beside it.
CHARTED = [
    row
    for row in ROWS
    if isinstance(row.target, Faster) and row.group not in TOOLS and row.name != "fiber/level"
]

AHEAD, BEHIND, INK, FAINT = "#2b6cb0", "#d9730d", "#1f2328", "#6e7781"
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "latchkey",  # the same results give the same file
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Helvetica", "Arial"],
    "font.size": 9,
    "text.color": INK,
    "xtick.color": FAINT,
    "ytick.color": INK,
    "axes.labelcolor": FAINT,
}
WIDTH, TITLE_HEIGHT, BAR_HEIGHT, AXIS_HEIGHT, GRID_HEIGHT = 8.6, 0.8, 0.24, 0.45, 2.5  # inches


def _bare(axes: Any) -> None:
    axes.tick_params(length=0)
    for spine in axes.spines.values():
        spine.set_visible(False)


def _bars(axes: Any, results: Results, ratios: list[tuple[Row, float]]) -> None:
    """On a scale of doublings from 1x, so that half as fast is as long as twice as fast."""
    reach = [0.0]
    for place, (row, ratio) in enumerate(ratios):
        length = math.log2(ratio)
        reach.append(length)
        axes.barh(place, length, height=0.62, color=AHEAD if ratio >= 1 else BEHIND)
        beside = {"transform": axes.get_yaxis_transform(), "va": "center"}
        axes.text(1.13, place, times(ratio), ha="right", fontweight="bold", **beside)
        axes.text(1.16, place, PEERS[results.best_peer(row) or ""].title, color=FAINT, **beside)
        if place and row.group != ratios[place - 1][0].group:
            axes.axhline(place - 0.5, color="#e6e9ec", linewidth=0.6)
    low, high = min(reach) - 0.1, max(*reach, 1) + 0.1
    doublings = range(math.ceil(low), math.floor(high) + 1)
    axes.set_xticks(doublings, [f"{2**n}x" if n >= 0 else f"1/{2**-n}" for n in doublings])
    axes.set_yticks(range(len(ratios)), [row.label for row, _ in ratios])
    axes.set(xlim=(low, high), ylim=(len(ratios) - 0.5, -0.5), axisbelow=True)
    axes.grid(axis="x", color="#d8dee4", linewidth=0.6)
    _bare(axes)


def _cells(axes: Any, ratios: dict[str, float], threads: int) -> None:
    for y, inside in enumerate(GRID_NS):
        for x, outside in enumerate(GRID_NS):
            if ratio := ratios.get(grid_name(threads, inside, outside)):
                depth = 0.12 + 0.5 * min(abs(math.log2(ratio)), 1)
                colour = AHEAD if ratio >= 1 else BEHIND
                axes.bar(x, 0.94, 0.96, y - 0.47, color=colour, alpha=depth, linewidth=0)
                axes.text(x, y, times(ratio), ha="center", va="center", fontsize=8.5)
    places, labels = range(len(GRID_NS)), [f"{ns:,}" for ns in GRID_NS]
    axes.set_xticks(places, labels)
    axes.set_yticks(places, labels if threads == THREADS[0] else [""] * len(labels), color=FAINT)
    axes.set(xlim=(-0.5, len(places) - 0.5), ylim=(len(places) - 0.5, -0.5), xlabel="ns outside")
    axes.set_ylabel("ns inside" if threads == THREADS[0] else "")
    axes.set_title(f"mutex, {threads} threads", fontsize=9)
    _bare(axes)


def draw(results: Results, paths: list[Path]) -> bool:
    """Writes each path in the format of its suffix. False if there is no ratio to draw."""
    ratios = [(row, ratio) for row in CHARTED if (ratio := results.ratio(row))]
    bars = [(row, ratio) for row, ratio in ratios if row.group != "grid"]
    cells = {row.name: ratio for row, ratio in ratios if row.group == "grid"}
    if not ratios:
        return False
    try:
        import matplotlib  # type: ignore
        from matplotlib.figure import Figure  # type: ignore
    except ImportError as error:
        raise BenchError("the chart needs the package python3-matplotlib") from error

    below = AXIS_HEIGHT * bool(bars) + GRID_HEIGHT * bool(cells)
    height = TITLE_HEIGHT + BAR_HEIGHT * len(bars) + below
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(WIDTH, height), facecolor="white")
        title = "Latchkey's throughput over that of the fastest other library"
        figure.text(0.02, 1 - 0.32 / height, title, fontsize=12, fontweight="bold")
        key = "Orange is where Latchkey is slower."
        where = f"{results.machine['cpu']}, {results.machine['cores']} cores."
        figure.text(0.02, 1 - 0.56 / height, f"{where} {key}", color=FAINT)
        if bars:
            box = (0.33, below / height, 0.44, BAR_HEIGHT * len(bars) / height)
            _bars(figure.add_axes(box), results, bars)
        for place, threads in enumerate(THREADS if cells else ()):
            box = (0.09 + 0.305 * place, 0.55 / height, 0.28, (GRID_HEIGHT - 0.95) / height)
            _cells(figure.add_axes(box), cells, threads)
        for path in paths:
            anonymous = {"Date": None, "Creator": None} if path.suffix == ".svg" else {}
            figure.savefig(path, dpi=130, metadata=anonymous)
    return True
