#!/usr/bin/python3
"""Measures Latchkey against its peers, and prints the medians, ratios and targets."""

from __future__ import annotations

import argparse
import re
import sys
from pathlib import Path

from suite import chart, machine, measure, publish, tables
from suite.results import BenchError, Results, load
from suite.rows import PEERS, ROWS, SETTINGS, Row

ROOT = Path(__file__).resolve().parent.parent


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a whole number above zero, not '{text}'")
    return int(text)


def matching_rows(pattern: str) -> list[Row]:
    try:
        rows = [row for row in ROWS if re.search(pattern, row.name)]
    except re.error as error:
        raise argparse.ArgumentTypeError(f"'{pattern}' is no regular expression: {error}")
    if not rows:
        raise argparse.ArgumentTypeError(f"no row matches '{pattern}'; --list shows their names")
    return rows


def implementations(text: str) -> set[str]:
    names = set(text.split(","))
    for name in names - set(PEERS):
        raise argparse.ArgumentTypeError(f"no implementation '{name}'; try {', '.join(PEERS)}")
    return names


def setting_names(text: str) -> set[str]:
    names = set(text.split(","))
    for name in names - set(SETTINGS):
        raise argparse.ArgumentTypeError(f"no setting '{name}'; try {', '.join(SETTINGS)}")
    return names


def seconds(text: str) -> float:
    if not re.fullmatch(r"\d+\.?\d*|\.\d+", text):
        raise argparse.ArgumentTypeError(f"expected a number of seconds, not '{text}'")
    return float(text)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--build", type=Path, default=ROOT / "build/bench", metavar="DIR", help="the CMake build")
    add("--list", action="store_true", help="show the rows and run nothing")
    add("--only", type=matching_rows, default=list(ROWS), metavar="REGEX", help="rows, by name")
    add("--setting", type=setting_names, metavar="A,B", help=f"of {', '.join(SETTINGS)}")
    add("--impl", type=implementations, default=set(PEERS), metavar="A,B", help="only these")
    add("--reps", type=positive, default=5, metavar="N", help="least number of rounds (5)")
    add("--cap", type=seconds, default=2.3, metavar="S", help="time for a noisy row's rounds (2.3)")
    add("--ms", type=positive, default=40, metavar="N", help="length of one run (40)")
    add("--quick", action="store_true", help="throughput only: no tail waits or system calls")
    add("-v", "--verbose", action="store_true", help="measure and show every peer in full")
    add("--out", type=Path, metavar="JSON", help="default: results.json or partial.json in DIR")
    add("--png", action="store_true", help="draw the chart as PNG too")
    add("--publish", action="store_true", help="put the chart and the tables into the docs")
    add("--load", type=Path, nargs="+", metavar="JSON", help="use saved results; later rows win")
    add("--smoke", action="store_true", help="only check that every row works")
    options = parser.parse_args()
    if options.smoke and (options.publish or options.load):
        parser.error("--smoke gives no figures, so it goes with neither --publish nor --load")
    if options.setting:
        options.only = [row for row in options.only if row.setting in options.setting]
        if not options.only:
            parser.error("none of those rows runs in that setting")
    return options


def run(options: argparse.Namespace) -> tuple[Results, bool]:
    """Also says whether the run reached its end."""
    rows = [row for row in options.only if options.impl.intersection(row.implementations)]
    if not rows:
        raise BenchError("none of those implementations takes part in those rows")
    reps, ms, cap = (1, 2, 0) if options.smoke else (options.reps, options.ms, options.cap)
    build = options.build.resolve()
    plan = measure.Plan(
        build, rows, options.impl, reps, ms, cap, not options.quick, options.verbose, options.smoke
    )
    settings = {"reps": reps, "ms": ms, "cap_ms": round(cap * 1000)}
    settings["rounds_per_ms"] = measure.calibrate(build)
    results = Results(machine.describe(build), machine.peer_versions(), settings)
    try:
        measure.run(plan, results)
    except KeyboardInterrupt:
        results.note("Interrupted: these are the rows that had finished.")
        return results, False
    return results, True


def main(options: argparse.Namespace) -> int:
    if options.list:
        for row in options.only:
            print(f"{row.name:30}{row.label:48}{','.join(row.implementations)}")
        return 0
    results, finished = (load(options.load), True) if options.load else run(options)
    if options.smoke:
        print(*results.notes, f"{len(results.rows)} rows ran, with right results.", sep="\n")
        return 0 if finished else 130
    results.rows = {r.name: results.rows[r.name] for r in options.only if r.name in results.rows}
    print(f"\n{tables.report(results, options.verbose)}")

    if options.out or not options.load:
        # A tuning run does not overwrite the last full one.
        full = all(map(results.complete, ROWS)) and not options.quick
        out = options.out or options.build / ("results.json" if full else "partial.json")
        results.save(out)
        print(f"Wrote {out}.")
    else:
        out = options.load[-1]
    charts = [out.with_suffix(suffix) for suffix in [".svg"] + [".png"] * options.png]
    if chart.draw(results, charts):
        print(f"Wrote {' and '.join(map(str, charts))}.")
    if options.publish and finished:
        print("\n".join(publish.publish(results, ROOT)))
    return 0 if finished else 130


if __name__ == "__main__":
    try:
        sys.exit(main(parse()))
    except (BenchError, OSError) as failure:
        sys.exit(f"bench: {failure}")
