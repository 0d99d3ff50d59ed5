"""Compiles programs with `lkey explore`, searches them and reads its verdicts."""

from __future__ import annotations

import enum
import os
import re
import shlex
import subprocess
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .model import ROOT, Case, Program, VerifyError

HARNESS = "verify/scenarios/scenario.c"
# Stops a search that a change has blown up. A count, so that no verdict depends on the machine.
MOST_EXECUTIONS = 20_000_000


class Verdict(enum.Enum):
    PASSED = "ok"
    FAULT = "FAULT"
    UNFINISHED = "UNFINISHED"  # no fault, but the bound was not completed or a mark not reached


@dataclass(frozen=True)
class Result:
    case: Case
    verdict: Verdict
    output: str
    seconds: float
    executions: int = 0
    threads: int = 0
    complete: bool = False  # the search left nothing out


def compiler_flags(tree: Path) -> list[str]:
    """For the library in this tree, optimised as tools/CMakeLists.txt has it."""
    directories = (tree / "include", tree / "src", ROOT / "tools/explore/port")
    return ["-O1", "-std=c11", "-D_GNU_SOURCE", *(f"-I{path}" for path in directories)]


def _options(case: Case) -> list[str]:
    bound = case.row.bound
    search = ["--search", "exhaustive"] if bound is None else ["--preemptions", str(bound)]
    return [*search, *case.row.mode(), "--time", "0"]


def _judge(case: Case, status: int, output: str, seconds: float) -> Result:
    lines = output.splitlines()
    outcomes = [line for line in lines if line.startswith("outcome: ")]
    report = "\n".join(line for line in lines if line not in outcomes)
    if status == 1:
        return Result(case, Verdict.FAULT, report, seconds)
    summary = re.search(r"^(?:IN)?COMPLETE: no fault in (\d+) execution.*\n?", report, re.M)
    if status not in (0, 3) or not summary:
        return Result(case, Verdict.UNFINISHED, f"exit status {status}\n{report}", seconds)

    # The one acceptable way to be incomplete is to have finished the row's own bound.
    cuts = report[summary.end() :].splitlines()
    finished = status == 0 or (
        len(cuts) == 1 and f"every execution with at most {case.row.bound} preempt" in cuts[0]
    )
    marks = set(re.findall(r"<(.*?)>", "".join(outcomes)))
    missed = [mark for mark in case.row.reaches if mark not in marks]
    report += "".join(f"\nno execution reached '{mark}'" for mark in missed)
    threads = max((int(mark.split()[0]) for mark in marks if mark.endswith(" threads")), default=0)
    verdict = Verdict.PASSED if finished and threads and not missed else Verdict.UNFINISHED
    return Result(case, verdict, report, seconds, int(summary[1]), threads, status == 0)


class Build:
    """The programs over one tree of the library, each compiled when it is first needed.

    `overrides` are library sources to compile from the tree. The rest come from lkey's archive.
    """

    def __init__(
        self, lkey: Path, directory: Path, tree: Path = ROOT, overrides: Sequence[str] = ()
    ) -> None:
        self._lkey = lkey
        self._directory = directory
        self._tree = tree
        self._overrides = overrides
        self._compiled: set[str] = set()
        self._lock = threading.Lock()

    def _inputs(self, program: Program) -> list[str]:
        library = dict.fromkeys([*program.sources, *self._overrides])
        files = [ROOT / program.file, ROOT / HARNESS]
        files += [(ROOT / HARNESS).with_name(name) for name in program.support]
        files += [self._tree / name for name in library]
        return [*map(str, files), "--", *compiler_flags(self._tree)]

    def _compile(self, program: Program) -> Path:
        output = self._directory / f"{program.name}.so"
        with self._lock:
            if program.name not in self._compiled:
                command = [str(self._lkey), "explore", "-o", str(output), *self._inputs(program)]
                done = subprocess.run(command, capture_output=True, text=True, check=False)
                if done.returncode:
                    raise VerifyError(f"cannot compile {program.file}:\n{done.stderr}")
                self._compiled.add(program.name)
        return output

    def search(self, case: Case) -> Result:
        command = [str(self._lkey), "explore", *_options(case), "--outcomes"]
        command += ["--max-executions", str(MOST_EXECUTIONS), str(self._compile(case.program))]
        start = time.monotonic()
        done = subprocess.run(
            command,
            env={**os.environ, **case.row.environment()},
            capture_output=True,
            text=True,
            check=False,
        )
        output = done.stdout + (done.stderr if done.returncode not in (0, 1, 3) else "")
        return _judge(case, done.returncode, output, time.monotonic() - start)

    def command_line(self, case: Case) -> str:
        """What a person would type to repeat the search."""
        words = [str(self._lkey), "explore", *_options(case), *self._inputs(case.program)]
        variables = [f"{name}={value}" for name, value in case.row.environment().items()]
        return shlex.join([*variables, *words])
