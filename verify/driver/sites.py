"""Finds the orderings in the library's source, and the ways to weaken each."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from .model import ROOT, VerifyError

SITE = re.compile(
    r"\bLK_(?:ACQUIRE|RELEASE|ACQ_REL|SEQ_CST)\b"
    r"|\b(?:lk_compiler_fence|lk_port_heavy_fence)\(\)"
    r"|\blk_fetch_add(?=\(&lk_fence_epoch\b)"
)
NOT_CODE = re.compile(
    r"/\*.*?\*/|//[^\n]*|\"(?:\\.|[^\"\\])*\"|'(?:\\.|[^'\\])*'|^[ \t]*#(?:\\\n|[^\n])*",
    re.DOTALL | re.MULTILINE,
)
# clang-format puts a function's opening brace on a line of its own, and no other block's.
FUNCTION = re.compile(r"([^;{}]*)\n *\{\n")
NAME = re.compile(r"\b(?!LK_|__attribute__)(\w+)\((?!\()")
SEQ_CST_BECOMES = {"lk_load": "LK_ACQUIRE", "lk_store": "LK_RELEASE"}


@dataclass(frozen=True)
class Mutant:
    file: str
    function: str
    original: str
    nth: int  # occurrence of `original` in the function, from 1
    change: str
    line: int
    text: str  # of the whole changed file

    @property
    def key(self) -> str:
        return f"{self.file} {self.function} {self.original}#{self.nth} {self.change}"

    @property
    def description(self) -> str:
        """Two cells of a table in the docs."""
        nth = f" (no. {self.nth})" if self.nth > 1 else ""
        change = "dropped" if self.change == "dropped" else f"to `{self.change}`"
        return f"`{self.file}`, `{self.function}` | `{self.original}`{nth} {change}"


def _function_at(code: str, offset: int) -> str:
    for head in reversed(FUNCTION.findall(code, 0, offset)):
        if name := NAME.search(head):
            return name[1]
    raise VerifyError(f"no function holds the ordering in: {code[offset : offset + 60]}")


def _call_around(code: str, offset: int) -> str:
    depth = 0
    while depth >= 0 and offset:
        offset -= 1
        depth += {")": 1, "(": -1}.get(code[offset], 0)
    return re.split(r"\W", code[:offset])[-1]


def _weakenings(code: str, site: re.Match[str]) -> list[tuple[str, str]]:
    """Each change's name and its replacement text. An ordering goes down by one step."""
    if site[0].endswith("()"):
        return [("dropped", "(void)0")]
    if site[0] == "lk_fetch_add":  # the arguments become a comma expression
        return [("dropped", "(uintptr_t)")]
    if site[0] == "LK_SEQ_CST":
        orders = [SEQ_CST_BECOMES.get(_call_around(code, site.start()), "LK_ACQ_REL")]
    else:
        orders = ["LK_ACQUIRE", "LK_RELEASE"] if site[0] == "LK_ACQ_REL" else ["LK_RELAXED"]
    return [(order, order) for order in orders]


def mutants_of(file: str) -> Iterator[Mutant]:
    text = (ROOT / file).read_text(encoding="utf-8")
    code = NOT_CODE.sub(lambda match: re.sub(r"[^\n]", " ", match[0]), text)
    seen: Counter[tuple[str, str]] = Counter()
    for site in SITE.finditer(code):
        place = (_function_at(code, site.start()), site[0].removesuffix("()"))
        seen[place] += 1
        line = code.count("\n", 0, site.start()) + 1
        for change, replacement in _weakenings(code, site):
            changed = text[: site.start()] + replacement + text[site.end() :]
            yield Mutant(file, *place, seen[place], change, line, changed)
