"""The generated parts of docs/verification.md, each between a pair of markers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

from .explorer import Result
from .model import ROOT, VerifyError
from .mutation import Fate

PAGE = ROOT / "docs/verification.md"


def _table(heading: str, rule: str, rows: Iterable[str]) -> str:
    return "\n".join(f"| {row} |" for row in (heading, rule, *rows))


def _replace(name: str, *paragraphs: str) -> None:
    opening, closing = f"<!-- verify:{name} -->", f"<!-- /verify:{name} -->"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise VerifyError(f"{PAGE} lacks {opening} or {closing}")
    PAGE.write_text(before + "\n\n".join([opening, *paragraphs, closing]) + after, encoding="utf-8")


def published_executions() -> dict[str, int]:
    """By the name of the case."""
    rows = re.findall(r"^\| `(\S+)` \|.*\| ([\d,]+) \|$", PAGE.read_text(encoding="utf-8"), re.M)
    return {name: int(count.replace(",", "")) for name, count in rows}


def publish_scenarios(results: Sequence[Result]) -> None:
    rows = (
        f"`{each.case.name}` | {each.threads} | "
        f"{'none' if each.complete else each.case.row.bound} | {each.executions:,}"
        for each in results
    )
    _replace(
        "scenarios",
        f"{len(results)} searches, {sum(each.complete for each in results)} of them with no bound, "
        f"ran {sum(each.executions for each in results):,} executions and found no fault.",
        _table("Case | Threads | Bound | Executions", "--- | ---: | ---: | ---:", rows),
    )


def published_catchers() -> dict[str, str]:
    """The name of the case that caught each mutant, by the mutant's description."""
    text = PAGE.read_text(encoding="utf-8")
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
    _replace(
        "mutants",
        f"Of {len(fates)} mutants, {len(caught)} are caught. These survive:",
        _table("Place | Change | Reason", "--- | --- | ---", survivors),
        "These are caught:",
        _table("Place | Change | A case that fails", "--- | --- | ---", caught),
    )
