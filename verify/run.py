#!/usr/bin/env python3
"""Checks Latchkey's own locks with its explorer. See docs/verification.md."""

from __future__ import annotations

import argparse
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path
from typing import TypeVar

from driver import mutation, page
from driver.explorer import HARNESS, Build, Verdict
from driver.model import ROOT, Case, VerifyError
from driver.table import PROGRAMS

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def all_cases() -> list[Case]:
    """The table, once it is seen to match the scenario files."""
    cases = [Case(program, row) for program in PROGRAMS for row in program.rows]
    listed = {f"{case.program.name}.{case.row.scenario}" for case in cases}
    written = {
        f"{path.stem}.{name}"
        for path in (ROOT / HARNESS).parent.glob("*.c")
        for name in re.findall(r"^SCENARIO\((\w+)\)", path.read_text(encoding="utf-8"), re.M)
    }
    for name in sorted(listed ^ written):
        raise VerifyError(f"{name} has no {'scenario' if name in listed else 'row in the table'}")
    names = [case.name for case in cases]
    for name in (name for name in names if names.count(name) > 1):
        raise VerifyError(f"the table has {name} twice")
    return cases


def select(items: Sequence[Item], name: Callable[[Item], str], patterns: list[str]) -> list[Item]:
    for pattern in patterns:
        if not any(fnmatch(name(item), pattern) for item in items):
            raise VerifyError(f"nothing matches '{pattern}'; see --list")
    return [item for item in items if any(fnmatch(name(item), each) for each in patterns or ["*"])]


def in_parallel(
    work: Callable[[Item], Answer], items: Sequence[Item], jobs: int
) -> Iterator[Answer]:
    with ThreadPoolExecutor(jobs) as pool:
        yield from pool.map(work, items)


def verify(options: argparse.Namespace, scratch: Path) -> bool:
    cases = [case for case in all_cases() if case.row.quick or not options.quick]
    cases = select(cases, lambda case: case.name, options.patterns)
    if options.list:
        print("\n".join(case.name for case in cases))
        return True
    build = Build(options.lkey, scratch)
    results = []
    for result in in_parallel(build.search, cases, options.jobs):
        results.append(result)
        bound = result.case.row.bound
        print(
            f"{result.verdict.value:10} {result.case.name:72} "
            f"{'all' if result.complete or bound is None else f'bound {bound}':7} "
            f"{result.executions:10,} {result.seconds:5.1f} s"
        )
        if result.verdict is not Verdict.PASSED:
            print(f"{result.output}\nTo repeat: {build.command_line(result.case)}\n")
    failed = [each.case.name for each in results if each.verdict is not Verdict.PASSED]
    print(f"{len(results) - len(failed)} of {len(results)} passed", *failed, sep="\nfailed: ")
    if options.publish and not failed:
        page.publish_scenarios(results)
    return not failed


def mutate(options: argparse.Namespace, scratch: Path) -> bool:
    cases = all_cases()
    mutants = mutation.find_mutants(cases)
    chosen = select(mutants, lambda mutant: mutant.key, options.patterns)
    if options.list:
        print("\n".join(mutant.key for mutant in chosen))
        return True
    reasons = mutation.read_reasons()
    history = mutation.History(page.published_executions(), page.published_catchers(), reasons)
    hunt = mutation.Hunt(options.lkey, scratch, cases, history)
    fates = []
    for fate in in_parallel(hunt.run, chosen, options.jobs):
        fates.append(fate)
        ending = f"{fate.fault} in {fate.caught_by.name}" if fate.caught_by else "SURVIVES"
        print(f"{fate.mutant.key} (line {fate.mutant.line}): {ending}")
    complaints = mutation.complaints(fates, mutants, reasons)
    caught = sum(fate.caught_by is not None for fate in fates)
    print(f"{caught} of {len(fates)} caught", *complaints, sep="\n")
    if options.publish and not complaints:
        page.publish_mutants(fates, reasons)
    return not complaints


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", metavar="PATTERN", help="as in 'mutex.*'")
    parser.add_argument("--lkey", type=Path, help="the lkey that was built from this source")
    parser.add_argument("--mutants", action="store_true", help="make the mutation run")
    parser.add_argument("--quick", action="store_true", help="only the cases that CTest runs")
    parser.add_argument("--list", action="store_true", help="print the names and stop")
    parser.add_argument("--publish", action="store_true", help="rewrite the tables in the docs")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)), metavar="N")
    options = parser.parse_args()
    if not options.lkey and not options.list:
        parser.error("--lkey is needed")
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if options.publish and (options.patterns or options.quick):
        parser.error("--publish needs a full run")
    if options.mutants and options.quick:
        parser.error("--quick does not go with --mutants")
    return options


def main() -> int:
    options = parse()
    try:
        with tempfile.TemporaryDirectory(prefix="latchkey-verify-") as scratch:
            passed = (mutate if options.mutants else verify)(options, Path(scratch))
    except (VerifyError, OSError) as error:
        print(f"verify: {error}", file=sys.stderr)
        return 2
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
