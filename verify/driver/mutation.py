"""Shows that the scenarios can fail: weakens one ordering at a time, in a copy of the library."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from .explorer import Build, Verdict, compiler_flags
from .model import ROOT, Case, VerifyError
from .sites import Mutant, mutants_of

REASONS = "verify/survivors.txt"


@dataclass(frozen=True)
class Fate:
    mutant: Mutant
    caught_by: Case | None
    fault: str = ""


def _names(*patterns: str) -> list[str]:
    return sorted(str(path.relative_to(ROOT)) for each in patterns for path in ROOT.glob(each))


def _is_ported(file: str) -> bool:
    """Whether the file is only for other ports than the explorer's."""
    return file.startswith(("src/runtime/", "src/port/", "src/arch/", "src/sched/alone.c"))


def find_mutants(cases: Sequence[Case]) -> list[Mutant]:
    """In the headers, the portable source, and the files of a port that some program runs."""
    files = _names("include/**/*.h", "include/**/*.hpp", "src/**/*.[ch]")
    run = {source for case in cases for source in case.program.sources}
    return [
        mutant
        for file in files
        if file in run or not _is_ported(file)
        for mutant in mutants_of(file)
    ]


def read_reasons() -> dict[str, str]:
    """Each paragraph is a mutant's key on one line, and then why it survives."""
    lines = (ROOT / REASONS).read_text(encoding="utf-8").splitlines()
    reasons: dict[str, str] = {}
    for paragraph in "\n".join(line for line in lines if not line.startswith("#")).split("\n\n"):
        key, _, reason = paragraph.strip().partition("\n")
        if key and (key in reasons or not reason):
            raise VerifyError(f"{REASONS}: '{key}' needs exactly one reason")
        if key:
            reasons[key] = " ".join(reason.split())
    return reasons


def _includes() -> dict[str, set[Path]]:
    """The files that each portable source is compiled from."""
    sources = [file for file in _names("src/**/*.c") if not _is_ported(file)]
    command = [*shlex.split(os.environ.get("CC") or "cc"), "-MM", *compiler_flags(ROOT), *sources]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode:
        raise VerifyError(f"cannot list the library's headers:\n{done.stderr}")
    rules = done.stdout.replace("\\\n", " ").splitlines()
    return {
        source: {(ROOT / word).resolve() for word in shlex.split(rule)[1:]}
        for source, rule in zip(sources, rules, strict=True)
    }


@dataclass(frozen=True)
class History:
    """What earlier runs have shown, which saves time."""

    costs: Mapping[str, int]  # by the case's name
    catchers: Mapping[str, str]  # by the mutant's description
    reasons: Mapping[str, str]  # by the mutant's key


class Hunt:
    """Tries mutants against the cases that cover their files."""

    def __init__(self, lkey: Path, scratch: Path, cases: Sequence[Case], history: History) -> None:
        self._lkey = lkey
        self._scratch = scratch
        self._history = history
        self._cases = sorted(
            cases, key=lambda case: (not case.row.quick, history.costs.get(case.name, 0))
        )
        self._includes = _includes()
        self._original = Build(lkey, scratch)
        self._sound: set[str] = set()

    def _confirm(self, case: Case) -> None:
        """A fault counts against a mutant only if the real library has none there."""
        if case.name not in self._sound:
            result = self._original.search(case)
            if result.verdict is not Verdict.PASSED:
                raise VerifyError(f"{case.name} fails with no mutation:\n{result.output}")
            self._sound.add(case.name)

    def _cases_for(self, mutant: Mutant) -> list[Case]:
        """The one that caught it before, and then the cheapest. A known survivor gets only the
        quick ones, since it would run each to the end."""
        catcher = self._history.catchers.get(mutant.description)
        cases = [
            case
            for case in self._cases
            if any(fnmatch(mutant.file, pattern) for pattern in case.program.covers)
            and (case.row.quick or mutant.key not in self._history.reasons)
        ]
        return sorted(cases, key=lambda case: case.name != catcher)

    def run(self, mutant: Mutant) -> Fate:
        with tempfile.TemporaryDirectory(dir=self._scratch) as directory:
            tree = Path(directory)
            for part in ("include", "src"):
                shutil.copytree(ROOT / part, tree / part)
            (tree / mutant.file).write_text(mutant.text, encoding="utf-8")
            changed = [name for name, used in self._includes.items() if ROOT / mutant.file in used]
            build = Build(self._lkey, tree, tree, changed)
            for case in self._cases_for(mutant):
                result = build.search(case)
                if result.verdict is Verdict.FAULT:
                    self._confirm(case)
                    return Fate(mutant, case, result.output.split("\n")[0].split(": ")[1])
                if result.verdict is Verdict.UNFINISHED:
                    raise VerifyError(f"{mutant.key}: {case.name} stopped:\n{result.output}")
        return Fate(mutant, None)


def complaints(
    fates: Sequence[Fate], mutants: Sequence[Mutant], reasons: Mapping[str, str]
) -> list[str]:
    """Survivors with no reason, and reasons with no survivor. `fates` may be of only some."""
    found = []
    for fate in fates:
        key = fate.mutant.key
        if fate.caught_by and key in reasons:
            found.append(f"stale reason in {REASONS}, as {fate.caught_by.name} catches: {key}")
        if not fate.caught_by and key not in reasons:
            found.append(f"catch this, relax the ordering, or give a reason in {REASONS}: {key}")
    gone = reasons.keys() - {mutant.key for mutant in mutants}
    return found + [f"stale reason in {REASONS}, for no mutant: {key}" for key in sorted(gone)]
