"""Turns results into tables, and tables into terminal text or Markdown."""

from __future__ import annotations

import math
from statistics import median
from typing import Callable

from .cells import Table, show_count, show_rate, show_time, times, times_up, with_error
from .estimate import CONFIDENCE, PRECISION
from .programs import TOOLS
from .results import Figures, Results
from .rows import (
    FEIGNED,
    GLIBC,
    GRID_MEDIAN,
    GRID_NS,
    GRID_WORST,
    GROUPS,
    LEAST_SPEED,
    MOST_CPU,
    OURS,
    PARKED,
    PEERS,
    ROWS,
    SETTINGS,
    THREADS,
    Faster,
    FewMembarriers,
    Flat,
    NoDearer,
    NoDearerOrLarger,
    Row,
    WaitWithin,
    grid_name,
)

LEGEND = "A pair is Latchkey / best peer. CPU time and calls are for one operation."
NOISE = (
    f"± gives the {CONFIDENCE:.0%} confidence interval of a ratio. A ? marks one that stayed wider "
    f"than {PRECISION:.0%}, or had too few rounds to tell."
)
STARVED = (
    "Starved: one wait lasted over a quarter of the run. The hog stops when the run ends, "
    "which cuts the longest waits short."
)


def _target(row: Row) -> str:
    if isinstance(row.target, Faster):
        return f"{row.target.ratio:.3g}x" + " of glibc" * row.target.glibc
    if isinstance(row.target, Flat):
        return f"≤ {row.target.allowance:g}x"
    if isinstance(row.target, FewMembarriers):
        return f"≤ {row.target.a_second}"
    if isinstance(row.target, WaitWithin):
        return f"p99 ≤ {show_time(row.target.nanoseconds)}"
    if isinstance(row.target, NoDearerOrLarger):
        return f"≤ {row.target.allowance:g} and ≤ {row.target.resident:,} B"
    return f"≤ {row.target.allowance:g}" if isinstance(row.target, NoDearer) else ""


VERDICTS = {True: " met", False: " MISSED", None: ""}


def _verdict(results: Results, row: Row) -> str:
    return _target(row) + VERDICTS[results.met(row)]


def _bounds(results: Results, row: Row) -> str:
    return f"{LEAST_SPEED}x, CPU ≤ {MOST_CPU}x{VERDICTS[results.within_bounds(row)]}"


Column = Callable[[Figures], str]

COSTS: dict[str, Column] = {
    "CPU": lambda figures: show_time(figures.cpu),
    "syscalls": lambda figures: show_count(figures.calls("syscalls")),
    "membarriers": lambda figures: show_count(figures.calls("membarriers")),
}
WAITS: dict[str, Column] = {
    "p50 wait": lambda figures: show_time(figures.wait("p50")),
    "p99 wait": lambda figures: show_time(figures.wait("p99")),
    "p99.9 wait": lambda figures: show_time(figures.wait("p999")),
    "max wait": lambda figures: show_time(figures.wait("max")),
}
COLUMNS = {**COSTS, **WAITS}


def _cell(column: Column, figures: Figures | None) -> str:
    return column(figures) if figures else "-"


def _pair(results: Results, row: Row, title: str, peer: str | None) -> str:
    """Ours and the peer's. No peer calls membarrier, so that column is ours alone."""
    names = (OURS,) if title == "membarriers" else (OURS, peer)
    cells = [_cell(COLUMNS[title], results.figures(row, name)) for name in names]
    return "-" if set(cells) == {"-"} else " / ".join(cells)


def _titled(peer: str | None, cell: str) -> str:
    return f"{PEERS[peer].title} {cell}" if peer else "-"


def _ratios(results: Results, rows: list[Row], extras: list[str]) -> Table:
    table = Table(["work", "Latchkey", "best peer", "ratio", "target", *extras], [])
    for row in rows:
        peer = results.best_peer(row)
        table.lines.append(
            [
                row.label,
                _cell(show_rate, results.figures(row)),
                _titled(peer, _cell(show_rate, results.figures(row, peer))),
                with_error(results.estimate(row)),
                _verdict(results, row),
                *(_pair(results, row, title, peer) for title in extras),
            ]
        )
    return table


def _against_glibc(results: Results, rows: list[Row]) -> Table:
    """The rows of one setting."""
    head = [SETTINGS[rows[0].setting], "Latchkey", "glibc", "ratio", "CPU", "CPU ratio", "target"]
    lines = [
        [
            row.label,
            *(_cell(show_rate, results.figures(row, name)) for name in (OURS, GLIBC)),
            with_error(results.over_glibc(row)),
            _pair(results, row, "CPU", GLIBC),
            with_error(results.cpu_over_glibc(row), times_up),
            _bounds(results, row),
        ]
        for row in rows
    ]
    return Table(head, lines)


def _feigned(results: Results, rows: list[Row], extras: list[str]) -> Table:
    """The cost of an operation. The ratio is for the most processors."""
    counts = [str(count) for count in FEIGNED.values()]
    head = ["processors feigned", *counts, "growth", "target", "glibc", "ratio", "CPU", "target"]
    table = Table(head, [])
    for row in rows:
        cost: Column = COSTS["CPU"] if row.by_cpu else lambda figures: show_time(figures.cost)
        table.lines.append(
            [
                row.label,
                *(_cell(cost, results.figures(row, name)) for name in FEIGNED),
                with_error(results.growth_from(row, row.variants[0]), times_up),
                _verdict(results, row),
                _cell(cost, results.figures(row, GLIBC)),
                with_error(results.estimate(row)),
                _pair(results, row, "CPU", GLIBC),
                _bounds(results, row),
            ]
        )
    return table


def _fences(results: Results, rows: list[Row], extras: list[str]) -> Table:
    def calls(figures: Figures) -> str:
        return f"{math.ceil(figures.membarrier_rate):,}"

    table = Table(["work", "Latchkey", "membarrier calls a second", "target"], [])
    for row in rows:
        cells = [_cell(column, results.figures(row)) for column in (show_rate, calls)]
        table.lines.append([row.label, *cells, _verdict(results, row)])
    return table


def _grid(results: Results) -> Table:
    """The ratios alone."""
    rows = {row.name: row for row in GROUPS["grid"]}
    table = Table(["threads", "inside", *(f"outside {show_time(ns)}" for ns in GRID_NS)], [])
    for threads in THREADS:
        for inside in GRID_NS:
            line = [str(threads), show_time(inside)]
            for outside in GRID_NS:
                line.append(with_error(results.estimate(rows[grid_name(threads, inside, outside)])))
            table.lines.append(line)
    return table


def _waits(results: Results, rows: list[Row], extras: list[str]) -> Table:
    titles = ["p50 wait", "p99 wait", "max wait", *extras]
    table = Table([rows[0].label, *titles, "acquisitions", "starved", "target"], [])
    for row in rows:
        for name in (OURS, *results.ranking(row)):
            if figures := results.figures(row, name):
                runs = f"{figures.starved} of {len(figures.speed)} runs"
                table.lines.append(
                    [
                        PEERS[name].title,
                        *(COLUMNS[title](figures) for title in titles),
                        show_rate(figures),
                        runs if figures.starved else "no",
                        _verdict(results, row) if name == OURS else "",
                    ]
                )
    return table


def _growth(results: Results, row: Row, name: str | None = OURS) -> str:
    return times_up(results.growth(row, name)).removesuffix("x")


def _scale(results: Results, rows: list[Row], extras: list[str]) -> Table:
    """Our cost of an operation by the number parked; the rest is for the largest number."""
    growth_title = f"{PARKED[-1]:,} : {PARKED[-2]:,}"
    head = ["threads parked", *(f"{n:,}" for n in PARKED), growth_title, "target"]
    table = Table([*head, f"best peer at {PARKED[-1]:,}", "its growth", *extras], [])

    def cost(row: Row | None, name: str | None = OURS) -> str:
        figures = results.figures(row, name) if row else None
        return show_time(figures.cost) if figures else "-"

    for label in dict.fromkeys(row.label for row in rows):
        series = {row.parameters["parked"]: row for row in ROWS if row.label == label}
        largest = series[PARKED[-1]]
        peer = results.best_peer(largest)
        table.lines.append(
            [
                label,
                *(cost(series.get(n)) for n in PARKED),
                _growth(results, largest),
                _verdict(results, largest),
                _titled(peer, cost(largest, peer)),
                _growth(results, largest, peer),
                *(_pair(results, largest, title, peer) for title in extras),
            ]
        )
    return table


def _lateness(results: Results, rows: list[Row], extras: list[str]) -> Table:
    (row,) = rows
    table = Table([row.label, "p50", "p99", "max", "target"], [])
    for name in row.implementations:
        if figures := results.figures(row, name):
            cells = [show_time(figures.wait(which)) for which in table.head[1:-1]]
            table.lines.append([PEERS[name].title, *cells, _verdict(results, row) * (name == OURS)])
    return table


def _parked_fibers(results: Results, rows: list[Row], extras: list[str]) -> Table:
    """The time for each crowd; the rest is for the largest."""
    largest = rows[-1]
    sizes = [f"{row.parameters['parked']:,}" for row in rows]
    table = Table([largest.label, *sizes, "growth of each", "resident each", "target"], [])

    def whole(figures: Figures) -> str:
        return show_time(figures.cost * figures.speed[0]["ops"])

    for name in largest.implementations:
        table.lines.append(
            [
                PEERS[name].title,
                *(_cell(whole, results.figures(row, name)) for row in rows),
                _growth(results, largest, name),
                _cell(lambda figures: f"{figures.resident:,.0f} B", results.figures(largest, name)),
                _verdict(results, largest) * (name == OURS),
            ]
        )
    return table


def _programs(results: Results, rows: list[Row], extras: list[str]) -> Table:
    """Times of whole programs. Every ratio is a speed over that of the plain run."""
    rivals = list(dict.fromkeys(peer for row in rows for peer in row.peers if peer != "glibc"))
    head = ["program", "glibc", f"lkey {rows[0].group}", "ratio", "target", "CPU"]
    table = Table([*head, *(PEERS[rival].title for rival in rivals)], [])
    for row in rows:
        plain, ours = (results.figures(row, name) for name in (GLIBC, OURS))
        theirs = [results.over_glibc(row, rival) for rival in rivals]
        table.lines.append(
            [
                row.label.partition(": ")[2],
                *(show_time(figures.cost if figures else None) for figures in (plain, ours)),
                with_error(results.over_glibc(row)),
                _verdict(results, row),
                _pair(results, row, "CPU", "glibc"),
                *(f"{ratio.value:.2g}x" if ratio else "-" for ratio in theirs),
            ]
        )
    return table


# Rows that are not in a list of ratios, by the start of their names.
LAYOUTS = {
    "hog/": _waits,
    "feign/": _feigned,
    "fence/": _fences,
    "fiber/ticker": _lateness,
    "fiber/parked/": _parked_fibers,
    "scale/": _scale,
    **{f"{tool}/": _programs for tool in TOOLS},
}


def _tables(results: Results, rows: list[Row], extras: list[str], costs: list[str]) -> list[Table]:
    """`extras` are the further columns of the list of ratios, and `costs` those of the others."""
    rows = [row for row in rows if row.group not in SETTINGS]
    plain = [row for row in rows if not row.name.startswith(tuple(LAYOUTS))]
    tables = [_ratios(results, plain, extras)] if plain else []
    for start, layout in LAYOUTS.items():
        if members := [row for row in rows if row.name.startswith(start)]:
            tables.append(layout(results, members, costs))
    return tables


def _everyone(results: Results, row: Row) -> Table:
    table = Table([row.name, "throughput", "each", "spread", *COLUMNS], [])
    for name in (OURS, *results.ranking(row)):
        if figures := results.figures(row, name):
            rates = [sample["ops"] * 1e9 / sample["elapsed_ns"] for sample in figures.speed]
            spread = f"{(max(rates) - min(rates)) / (figures.rate or 1):.0%}"
            cells = [column(figures) for column in COLUMNS.values()]
            table.lines.append([name, show_rate(figures), show_time(figures.cost), spread, *cells])
    return table


def setting(results: Results) -> str:
    """One paragraph on where and how the figures were taken."""
    machine, settings = results.machine, results.settings
    peers = ", ".join(f"{package} {version}" for package, version in results.peers.items())
    return (
        f"Measured on {machine['date']}: {machine['cpu']}, {machine['cores']} cores, "
        f"Linux {machine['kernel']}, {machine['compiler'].replace('GNU', 'gcc')}. "
        f"Medians of at least {settings['reps']} rounds of {settings['ms']} ms runs, with more for "
        f"up to {settings['cap_ms'] / 1000:g} s in a noisy row. Peers: {peers}."
    )


def _notes(results: Results, rows: list[Row]) -> list[str]:
    every = [(row, *entry) for row in rows for entry in results.rows[row.name].items()]
    notes = [
        f"{PEERS[name].title} hung in {figures.hangs} of its runs of {row.name}; they are left out."
        for row, name, figures in every
        if figures.hangs
    ]
    asked = results.settings["reps"]
    unusual: dict[tuple[int, int], list[str]] = {}
    for row in rows:
        reps = row.reps(OURS, asked), row.reps(row.implementations[-1], asked)
        if row.peers and reps != (asked, asked):
            unusual.setdefault(reps, []).append(row.name if row.group == "fiber" else row.group)
    for (ours, theirs), names in unusual.items():
        where = " and ".join(dict.fromkeys(names))
        notes.append(f"Least runs in {where}: {ours} of Latchkey and {theirs} of each peer.")
    return notes + [STARVED] * any(figures.starved for _, _, figures in every)


def markdown(results: Results, group: str) -> str:
    rows = GROUPS[group]
    if group in SETTINGS:
        return _against_glibc(results, rows).markdown()
    extras = ["CPU", "syscalls", "p99.9 wait"] if group != "fiber" else ["CPU", "syscalls"]
    tables = [_grid(results)] if group == "grid" else _tables(results, rows, extras, [])
    text = "\n\n".join(table.markdown() for table in tables)
    gaps = [note for note in results.notes if f" in {group}/" in note]
    return "\n\n".join([text, *_notes(results, rows), *gaps])


def _grid_verdict(results: Results) -> tuple[str, bool | None]:
    """The target for the median holds for the whole grid only."""
    ratios = results.grid_ratios()
    met = median(ratios) >= GRID_MEDIAN if len(ratios) == len(GROUPS["grid"]) else None
    worst = VERDICTS[min(ratios) >= GRID_WORST]
    return (
        f"The grid, {len(ratios)} cells: median {times(median(ratios))} (target {GRID_MEDIAN}x"
        f"{VERDICTS[met]}), worst {times(min(ratios))} (target {GRID_WORST}x{worst})."
    ), met


def report(results: Results, verbose: bool) -> str:
    rows = [row for row in ROWS if row.name in results.rows]
    detailed = any(figures.syscalls for row in rows for figures in results.rows[row.name].values())
    costs = list(COSTS) if detailed else ["CPU"]
    tables = [_everyone(results, row) for row in rows] if verbose else []
    tables += _tables(results, rows, costs + ["p99.9 wait", "max wait"] * detailed, costs)
    for name in SETTINGS:
        if members := [row for row in GROUPS[name] if row.name in results.rows]:
            tables.append(_against_glibc(results, members))

    judged = [judge(row) for row in rows for judge in (results.met, results.within_bounds)]
    summary = [LEGEND, NOISE, setting(results), *results.notes, *_notes(results, rows)]
    if results.grid_ratios():
        line, met = _grid_verdict(results)
        summary.append(line)
        judged.append(met)
    verdicts = [verdict for verdict in judged if verdict is not None]
    summary.append(f"{sum(verdicts)} of {len(verdicts)} targets met.")
    return "\n\n".join([*(table.text() for table in tables), "\n".join(summary)])
