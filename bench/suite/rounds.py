"""Decides who takes part in a row's next round, and when the row has had enough of them."""

from __future__ import annotations

from .results import Results
from .rows import GLIBC, LEAST_SPEED, Faster, Row

# After so many rounds, a peer leaves if the best one beat it in each, by this factor at the median.
CLEARLY_BEHIND = ((2, 1.5), (3, 1.1), (5, 1.02))


def drop_losers(results: Results, row: Row) -> None:
    """glibc stays wherever the row is also held to it."""
    ranking = results.ranking(row)
    if not isinstance(row.target, Faster):
        return
    for peer in ranking[1:]:
        figures = results.rows[row.name][peer]
        lead = results.compare(row, ranking[0], peer)
        if lead and lead.low > 1 and not (peer == GLIBC and row.bounded):
            rounds = len(figures.speed)
            figures.dropped |= any(rounds >= n and lead.value >= by for n, by in CLEARLY_BEHIND)


def settled(results: Results, row: Row) -> bool:
    """Whether each ratio that the row is judged by is known well enough."""
    if not row.wants_precision:
        return True
    ratios = [results.estimate(row), *(results.growth_from(row, name) for name in row.variants)]
    over_glibc = results.over_glibc(row)
    by_glibc = isinstance(row.target, Faster) and row.target.glibc
    if over_glibc and (by_glibc or over_glibc.low < LEAST_SPEED):
        ratios.append(over_glibc)
    return all(ratio.precise for ratio in ratios if ratio)
