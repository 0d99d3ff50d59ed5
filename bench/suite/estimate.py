"""The median of some ratios, and how far it can be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import median

CONFIDENCE = 0.95
PRECISION = 0.03


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float
    confident: bool  # with too few ratios for a confidence interval, low and high are their range

    @property
    def error(self) -> float:
        """The longer side of the interval, as a fraction of the value."""
        if not 0 < self.value < math.inf:
            return math.inf
        return max(self.high - self.value, self.value - self.low) / self.value

    @property
    def precise(self) -> bool:
        return self.confident and self.error <= PRECISION


def estimate(ratios: list[float]) -> Estimate | None:
    """The interval lies between two of the ratios, by the sign test, and so assumes no shape of
    their distribution. It needs six of them."""
    if not ratios:
        return None
    ordered, count = sorted(ratios), len(ratios)
    rank, ways = 0, 1
    while 2 * ways / 2**count <= 1 - CONFIDENCE:
        rank += 1
        ways += math.comb(count, rank)
    outside = max(rank - 1, 0)
    return Estimate(median(ordered), ordered[outside], ordered[-1 - outside], rank > 0)
