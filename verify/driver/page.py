"""Writes the whole tables in docs/generated/, and their summaries in docs/verification.md."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from .explorer import Result
from .model import ROOT, VerifyError
from .mutation import Fate

PAGE = ROOT / "docs/verification.md"
SEARCHES = ROOT / "docs/generated/searches.md"
MUTANTS = ROOT / "docs/generated/mutants.md"

# For the programs whose names do not say enough.
TITLES = {
    "await": "predicate waits",
    "cond": "condition variable",
    "rwlock": "read-write lock",
    "upgrade": "upgradable read and recursive mutex",
    "group": "wait group and address",
    "sem": "semaphore",
    "spin": "spin locks and `lk_pi_mutex`",
    "table": "wait table",
    "reports": "deadlock reports",
    "guard": "the Linux port's guard",
    "chan": "channel",
    "cancel": "cancellation",
    "stopped": "a waiter that stops for good",
    "sched": "scheduler",
    "join": "joining fibers",
    "priority": "priorities and donation",
}


def _table(heading: str, rule: str, rows: Iterable[str]) -> str:
    return "\n".join(f"| {row} |" for row in (heading, rule, *rows))


def _replace(name: str, *paragraphs: str) -> None:
    opening, closing = f"<!-- verify:{name} -->", f"<!-- /verify:{name} -->"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise VerifyError(f"{PAGE} lacks {opening} or {closing}")
    PAGE.write_text(before + "\n\n".join([opening, *paragraphs, closing]) + after, encoding="utf-8")


def _write(path: Path, title: str, options: str, *paragraphs: str) -> None:
    origin = (
        f"`verify/run.py {options}` writes this file. "
        "[Verification](../verification.md) explains it."
    )
    path.write_text("\n\n".join([f"# {title}", origin, *paragraphs]) + "\n", encoding="utf-8")


def _span(values: Sequence[int]) -> str:
    if not values:
        return "-"
    return f"{min(values)} to {max(values)}" if min(values) < max(values) else str(values[0])


def _summary(program: str, results: Sequence[Result]) -> str:
    bounds = [each.case.row.bound or 0 for each in results if not each.complete]
    return (
        f"{TITLES.get(program, program)} | `{program}.*` | "
        f"{_span([each.threads for each in results])} | {len(results)} | "
        f"{len(results) - len(bounds)} | {_span(bounds)} | "
        f"{sum(each.executions for each in results):,}"
    )


def published_executions() -> dict[str, int]:
    """By the name of the case."""
    text = SEARCHES.read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\S+)` \|.*\| ([\d,]+) \|$", text, re.M)
    return {name: int(count.replace(",", "")) for name, count in rows}


def publish_scenarios(results: Sequence[Result]) -> None:
    by_program: dict[str, list[Result]] = {}
    for each in results:
        by_program.setdefault(each.case.program.name, []).append(each)
    _replace(
        "scenarios",
        f"{len(results)} searches, {sum(each.complete for each in results)} of them with no bound, "
        f"ran {sum(each.executions for each in results):,} executions and found no fault.",
        _table(
            "Primitive | Cases | Threads | Searches | With no bound | Other bounds | Executions",
            "--- | --- | ---: | ---: | ---: | ---: | ---:",
            (_summary(*entry) for entry in by_program.items()),
        ),
    )
    rows = (
        f"`{each.case.name}` | {each.threads} | "
        f"{'none' if each.complete else each.case.row.bound} | {each.executions:,}"
        for each in results
    )
    table = _table("Case | Threads | Bound | Executions", "--- | ---: | ---: | ---:", rows)
    _write(SEARCHES, "Every search", "--publish", table)


def published_catchers() -> dict[str, str]:
    """The name of the case that caught each mutant, by the mutant's description."""
    text = MUTANTS.read_text(encoding="utf-8")
    return dict(re.findall(r"^\| (`.*) \| `(\S+)`: [^|]* \|$", text, re.M))


def publish_mutants(fates: Sequence[Fate], reasons: Mapping[str, str]) -> None:
    caught = [
        f"{fate.mutant.description} | `{fate.caught_by.name}`: {fate.fault}"
        for fate in fates
        if fate.caught_by
    ]
    survivors = [
        f"{fate.mutant.description} | {reasons[fate.mutant.key]}"
        for fate in fates
        if not fate.caught_by
    ]
    tally = f"Of {len(fates)} mutants, {len(caught)} are caught and {len(survivors)} survive."
    _replace("mutants", tally)
    _write(
        MUTANTS,
        "Every mutant",
        "--mutants --publish",
        "## Survivors",
        _table("Place | Change | Reason", "--- | --- | ---", survivors),
        "## Caught",
        _table("Place | Change | A case that fails", "--- | --- | ---", caught),
    )
