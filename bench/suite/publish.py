"""Puts results into the docs: the chart, and a table between each pair of markers such as

    <!-- bench:mutex -->
    <!-- /bench:mutex -->

A marker names a group of rows, one of the summaries, or `machine` for the paragraph on how the
rows were measured.
"""

from __future__ import annotations

import re
from pathlib import Path

from . import chart, tables
from .results import BenchError, Results
from .rows import GROUPS
from .summaries import SUMMARIES, Published

TABLES = "docs/generated/benchmarks.md"
NAMES = ("machine", *GROUPS, *SUMMARIES)

OPENING = re.compile(r"<!-- bench:(\S+) -->")
# Stops at the next marker of either kind, so that a missing one cannot swallow a page's prose.
BLOCK = re.compile(r"<!-- bench:(\S+) -->(?:(?!<!-- /?bench:).)*<!-- /bench:\1 -->", re.DOTALL)


def _rewrite(page: Path, blocks: dict[str, str]) -> str:
    text = page.read_text(encoding="utf-8")
    for name in OPENING.findall(BLOCK.sub("", text)):
        raise BenchError(f"{page}: <!-- bench:{name} --> has no closing marker")
    for name in OPENING.findall(text):
        if name not in NAMES:
            raise BenchError(f"{page}: no table '{name}'; there are {', '.join(NAMES)}")

    def replace(match: re.Match[str]) -> str:
        name = match[1]
        if name not in blocks:
            return match[0]
        return f"<!-- bench:{name} -->\n\n{blocks[name]}\n\n<!-- /bench:{name} -->"

    return BLOCK.sub(replace, text)


def summaries(root: Path, fresh: dict[str, str]) -> dict[str, str]:
    """Of the published tables, with the fresh ones in place of theirs."""
    text = (root / TABLES).read_text(encoding="utf-8")
    shown = Published({match[1]: match[0] for match in BLOCK.finditer(text)} | fresh)
    return {name: summary(shown).markdown() for name, summary in SUMMARIES.items()}


def publish(results: Results, root: Path) -> list[str]:
    """Publishes the groups that were run in full, leaves the rest, and says what it did."""
    whole = [group for group, rows in GROUPS.items() if all(map(results.complete, rows))]
    if not whole:
        raise BenchError("nothing to publish: no group was run with all of its rows and peers")
    if results.machine["build_type"] != "Release":
        raise BenchError("only the results of a Release build can be published")
    blocks = {group: tables.markdown(results, group) for group in whole}
    blocks["machine"] = tables.setting(results)
    blocks |= summaries(root, blocks)

    pages = [*root.glob("README.md"), *sorted(root.glob("docs/**/*.md"))]
    rewritten = {page: _rewrite(page, blocks) for page in pages}
    done = []
    unplaced = dict.fromkeys(blocks)
    for page, text in rewritten.items():
        if names := [name for name in OPENING.findall(text) if name in blocks]:
            page.write_text(text, encoding="utf-8")
            done.append(f"Wrote {', '.join(names)} in {page.relative_to(root)}.")
            unplaced = {name: None for name in unplaced if name not in names}
    if unplaced:
        done.append(f"No page has markers for {', '.join(unplaced)}.")
    if left := [group for group in GROUPS if group not in whole]:
        done.append(f"Left alone, as not run in full: {', '.join(left)}.")

    if all(map(results.complete, chart.CHARTED + chart.DOTTED)):
        chart.draw(results, [root / "docs/bench.svg"])
        done.append("Wrote docs/bench.svg.")
    else:
        done.append("Left docs/bench.svg alone, as some of its rows were not run.")
    return done
