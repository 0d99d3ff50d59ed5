"""Draws the ratios to the best peer: a bar for each row, and the grid as coloured cells. Below
them, a dot for each contended row gives its ratio to glibc in each setting.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from .cells import times
from .programs import TOOLS
from .results import BenchError, Results
from .rows import (
    FEIGNED,
    GRID_NS,
    GROUPS,
    OURS,
    PEERS,
    ROWS,
    SETTINGS,
    THREADS,
    Faster,
    Flat,
    Row,
    grid_name,
)

# The bar of fiber/level would be so long that no loss could be seen beside it.
CHARTED = [
    row
    for row in ROWS
    if isinstance(row.target, (Faster, Flat))
    and row.group not in TOOLS
    and row.name != "fiber/level"
]
DOTTED = [row for setting in SETTINGS for row in GROUPS[setting]]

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
DOTS_HEIGHT = 1.9
FURTHEST = 7  # doublings; a starved run can make a ratio zero or infinite


def _bare(axes: Any) -> None:
    axes.tick_params(length=0)
    for spine in axes.spines.values():
        spine.set_visible(False)


def _doublings(ratio: float) -> float:
    return max(-FURTHEST, min(math.log2(ratio), FURTHEST)) if ratio else -FURTHEST


def _ratio_axis(axes: Any, reach: list[float]) -> None:
    """A scale of doublings from 1x, so that half as fast is as long as twice as fast."""
    low, high = min([0, *reach]) - 0.1, max([1, *reach]) + 0.1
    doublings = range(math.ceil(low), math.floor(high) + 1)
    axes.set_xticks(doublings, [f"{2**n}x" if n >= 0 else f"1/{2**-n}" for n in doublings])
    axes.set(xlim=(low, high), axisbelow=True)
    axes.grid(axis="x", color="#d8dee4", linewidth=0.6)
    _bare(axes)


def _label(row: Row) -> str:
    return f"{row.label}, {FEIGNED[OURS]} feigned" if row.variants else row.label


def _dots(axes: Any, results: Results) -> None:
    reach = []
    for place, setting in enumerate(SETTINGS):
        for number, row in enumerate(GROUPS[setting]):
            if ratio := results.over_glibc(row):
                reach.append(_doublings(ratio.value))
                colour = AHEAD if ratio.value >= 1 else BEHIND
                axes.plot(reach[-1], place + (number % 5 - 2) * 0.12, ".", color=colour, alpha=0.7)
    axes.set_yticks(range(len(SETTINGS)), list(SETTINGS.values()))
    axes.set_ylim(len(SETTINGS) - 0.5, -0.5)
    axes.set_title("each contended row, over glibc", fontsize=9)
    _ratio_axis(axes, reach)


def _bars(axes: Any, results: Results, ratios: list[tuple[Row, float]]) -> None:
    reach = []
    for place, (row, ratio) in enumerate(ratios):
        length = _doublings(ratio)
        reach.append(length)
        axes.barh(place, length, height=0.62, color=AHEAD if ratio >= 1 else BEHIND)
        if known := results.estimate(row):
            ends = [_doublings(known.low), _doublings(known.high)]
            axes.plot(ends, [place, place], color=INK, linewidth=0.7)
        beside = {"transform": axes.get_yaxis_transform(), "va": "center"}
        axes.text(1.13, place, times(ratio), ha="right", fontweight="bold", **beside)
        axes.text(1.16, place, PEERS[results.best_peer(row) or ""].title, color=FAINT, **beside)
        if place and row.group != ratios[place - 1][0].group:
            axes.axhline(place - 0.5, color="#e6e9ec", linewidth=0.6)
    axes.set_yticks(range(len(ratios)), [_label(row) for row, _ in ratios])
    axes.set_ylim(len(ratios) - 0.5, -0.5)
    _ratio_axis(axes, reach)


def _cells(axes: Any, ratios: dict[str, float], threads: int) -> None:
    for y, inside in enumerate(GRID_NS):
        for x, outside in enumerate(GRID_NS):
            if (ratio := ratios.get(grid_name(threads, inside, outside))) is not None:
                depth = 0.12 + 0.5 * min(abs(_doublings(ratio)), 1)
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
    ratios = [(row, ratio) for row in CHARTED if (ratio := results.ratio(row)) is not None]
    bars = [(row, ratio) for row, ratio in ratios if row.group != "grid"]
    cells = {row.name: ratio for row, ratio in ratios if row.group == "grid"}
    dots = DOTS_HEIGHT * any(map(results.over_glibc, DOTTED))
    if not ratios and not dots:
        return False
    try:
        import matplotlib  # type: ignore
        from matplotlib.figure import Figure  # type: ignore
    except ImportError as error:
        raise BenchError("the chart needs the package python3-matplotlib") from error

    below = AXIS_HEIGHT * bool(bars) + GRID_HEIGHT * bool(cells) + dots
    height = TITLE_HEIGHT + BAR_HEIGHT * len(bars) + below
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(WIDTH, height), facecolor="white")
        title = "Latchkey's throughput over that of the fastest other library"
        figure.text(0.02, 1 - 0.32 / height, title, fontsize=12, fontweight="bold")
        key = "Orange is where Latchkey is slower. A line is a 95% confidence interval."
        where = f"{results.machine['cpu']}, {results.machine['cores']} cores."
        figure.text(0.02, 1 - 0.56 / height, f"{where} {key}", color=FAINT)
        if bars:
            box = (0.37, below / height, 0.38, BAR_HEIGHT * len(bars) / height)
            _bars(figure.add_axes(box), results, bars)
        for place, threads in enumerate(THREADS if cells else ()):
            bottom = (dots + 0.55) / height
            box = (0.09 + 0.305 * place, bottom, 0.28, (GRID_HEIGHT - 0.95) / height)
            _cells(figure.add_axes(box), cells, threads)
        if dots:
            _dots(figure.add_axes((0.22, 0.35 / height, 0.74, (dots - 0.75) / height)), results)
        for path in paths:
            anonymous = {"Date": None, "Creator": None} if path.suffix == ".svg" else {}
            figure.savefig(path, dpi=130, metadata=anonymous)
    return True
