"""A table, and how figures are written in its cells."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import compress
from typing import Callable

from .estimate import Estimate
from .results import Figures


@dataclass
class Table:
    head: list[str]
    lines: list[list[str]]

    def text(self) -> str:
        lines = [self.head, *self.lines]
        widths = [max(map(len, column)) for column in zip(*lines)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
            for line in lines
        )

    def markdown(self) -> str:
        """For the manual, which has no targets."""
        rule = ["---"] + ["--:"] * (len(self.head) - 1)
        kept = [title != "target" for title in self.head]
        lines = (self.head, rule, *self.lines)
        return "\n".join(f"| {' | '.join(compress(line, kept))} |" for line in lines)


def scaled(value: float | None, units: tuple[str, ...]) -> str:
    if value is None:
        return "-"
    step = 0
    while value >= 999.5 and step < len(units) - 1:
        value, step = value / 1000, step + 1
    return f"{value:.3g} {units[step]}"


def show_time(nanoseconds: float | None) -> str:
    return scaled(nanoseconds, ("ns", "µs", "ms", "s"))


def show_rate(figures: Figures) -> str:
    return scaled(figures.rate, ("/s", "k/s", "M/s", "G/s"))


def show_count(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.0e}".replace("e-0", "e-") if 0 < value < 0.001 else f"{value:.2g}"


def times(ratio: float | None) -> str:
    """Rounded down, so that a miss never reads as the target."""
    if ratio is None:
        return "-"
    return f"{math.floor(ratio * 100) / 100:.2f}x" if ratio < 100 else f"{ratio:.0f}x"


def times_up(ratio: float | None) -> str:
    """For a cost, and so rounded up."""
    if ratio is None:
        return "-"
    return f"{math.ceil(ratio * 100) / 100:.2f}x" if ratio < 100 else f"{ratio:.0f}x"


def with_error(ratio: Estimate | None, shown: Callable[[float], str] = times) -> str:
    if not ratio:
        return "-"
    known = 0 < ratio.error < math.inf
    error = f" ±{math.ceil(ratio.error * 100)}%" if known else ""
    return shown(ratio.value) + error + ("" if ratio.precise else "?")
