"""Runs the measuring programs, one process for each sample.

A program is called as

    PROGRAM WORKLOAD IMPLEMENTATION pass=speed|waits|syscalls ms=N rounds_per_ms=N NAME=NUMBER...

with setting=NAME too, unless that is spread, and prints one JSON object with ops and elapsed_ns. It
may add cpu_ns; syscalls and membarriers, or why_no_syscalls; membarriers_seen; wait_p50_ns,
wait_p99_ns, wait_p999_ns and wait_max_ns; resident_bytes; and starved. It checks its own result. It
exits with 3 if the implementation hung, with 4 if this machine cannot run the workload, and with
another status if the result was wrong.
"""

from __future__ import annotations

import itertools
import json
import os
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import rounds
from .cells import with_error
from .programs import TOOLS
from .results import BenchError, Figures, Results
from .rows import FEIGNED, OURS, PEERS, SPREAD, FewMembarriers, Row
from .time_program import add_sample

PATIENCE_SECONDS = 120


class Hang(BenchError):
    pass


class Unable(BenchError):
    pass


FAILURES = {3: Hang, 4: Unable}


@dataclass(frozen=True)
class Plan:
    build: Path
    rows: list[Row]
    implementations: set[str]
    reps: int  # the least number of rounds
    ms: int
    cap: float  # the seconds after which a row starts no further round for precision
    detail: bool  # whether to run the waits and syscalls passes
    detail_for_all: bool  # for every peer, not only the best
    smoke: bool  # crowds are a hundredth of their size, and each workload has its details once


def _call(command: list[str], ms: int) -> dict[str, Any]:
    shown = shlex.join(command)
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=PATIENCE_SECONDS + ms / 500
        )
    except subprocess.TimeoutExpired as error:
        raise Hang(f"{shown}\ndid not end within {error.timeout:.0f} s") from error
    except FileNotFoundError as error:
        raise BenchError(f"{command[0]} is missing; `make bench` builds it") from error
    if done.returncode != 0:
        failure = FAILURES.get(done.returncode, BenchError)
        raise failure(f"{shown}\nended with status {done.returncode}: {done.stderr.strip()}")
    try:
        return dict(json.loads(done.stdout))
    except (ValueError, TypeError) as error:
        raise BenchError(f"{shown}\nprinted {done.stdout!r}, not a JSON object") from error


def calibrate(build: Path) -> int:
    """Rounds of the work loop in a millisecond. One figure serves the whole run."""
    return int(_call([str(build / PEERS[OURS].program), "calibrate"], 0)["rounds_per_ms"])


def _launcher(build: Path, row: Row, name: str) -> list[str]:
    """The words before the program. What the user has preloaded stays."""

    def preloading(library: str) -> list[str]:
        path = build / f"bench/preload/{library}.so"
        if not path.exists():
            raise BenchError(f"{path} is missing; `make bench` builds it")
        return ["env", f"LD_PRELOAD={path} {os.environ.get('LD_PRELOAD', '')}".rstrip()]

    if row.variants and name in FEIGNED:
        return [*preloading("feign_processors"), f"BENCH_PROCESSORS={FEIGNED[name]}"]
    if isinstance(row.target, FewMembarriers):
        return preloading("count_membarriers")
    return ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))] * row.confined


def _sample(plan: Plan, results: Results, row: Row, name: str, kind: str) -> None:
    if row.group in TOOLS:
        if kind == "speed":
            add_sample(plan.build, plan.smoke, results, row, name)
        return
    ms = plan.ms * row.stretch
    words = {"pass": kind, "ms": ms, "rounds_per_ms": results.settings["rounds_per_ms"]}
    program, runs_as = str(plan.build / PEERS[name].program), OURS if name in FEIGNED else name
    command = [*_launcher(plan.build, row, name), program, row.workload, runs_as]
    words |= row.parameters
    if row.setting != SPREAD:
        words["setting"] = row.setting
    if plan.smoke and "parked" in row.parameters:
        words["parked"] = row.parameters["parked"] // 100
    command += [f"{key}={value}" for key, value in words.items()]
    figures = results.rows[row.name][name]
    try:
        sample = _call(command, ms)
    except Unable as error:
        why = str(error).rpartition("measure: ")[2]
        results.note(f"{PEERS[name].title} could not run {row.name} here: {why}.")
        return
    except Hang:
        if runs_as == OURS:
            raise
        figures.hangs += 1
        return
    if isinstance(row.target, FewMembarriers) and "membarriers_seen" not in sample:
        raise BenchError(f"{shlex.join(command)}\ndid not load the counter")
    if why := sample.pop("why_no_syscalls", None):
        results.note(f"System calls were not counted: {why}.")
    getattr(figures, kind).append(sample)


def _run_rounds(plan: Plan, results: Results, row: Row) -> None:
    """A round is one run of each implementation that is still in. Ratios are within rounds."""
    everyone = results.rows[row.name]
    least = row.reps(OURS, plan.reps)
    deadline = time.monotonic() + plan.cap
    for number in itertools.count():
        extra = number >= least
        if extra and (time.monotonic() >= deadline or rounds.settled(results, row)):
            return
        names = [name for name, figures in everyone.items() if not figures.dropped]
        # Starting with a different one each time, so that drift favours nobody.
        for turn in range(len(names)):
            name = names[(number + turn) % len(names)]
            if extra or number < row.reps(name, plan.reps):
                _sample(plan, results, row, name, "speed")
                for sample in everyone[name].speed[-1:]:
                    sample.setdefault("round", number)
        if not plan.detail_for_all:
            rounds.drop_losers(results, row)


def _measure_row(plan: Plan, results: Results, row: Row) -> None:
    names = [name for name in row.implementations if name in plan.implementations]
    results.rows[row.name] = {name: Figures() for name in names}
    _run_rounds(plan, results, row)
    first = next(other for other in plan.rows if other.workload == row.workload)
    if not plan.detail or (plan.smoke and row is not first):
        return
    for name in names:
        if plan.detail_for_all or name in (OURS, results.best_peer(row)):
            for kind in row.details:
                _sample(plan, results, row, name, kind)


def run(plan: Plan, results: Results) -> None:
    """Adds each row to the results, with a line of progress. An unfinished row is left out."""
    start = time.monotonic()
    for number, row in enumerate(plan.rows, 1):
        elapsed = time.monotonic() - start
        progress = f"[{number:3}/{len(plan.rows)} {elapsed:4.0f} s] {row.name:30}"
        print(progress, end="", file=sys.stderr, flush=True)
        try:
            _measure_row(plan, results, row)
        except BaseException:
            results.rows.pop(row.name, None)
            print(file=sys.stderr)
            raise
        ratio = results.estimate(row)
        print(with_error(ratio) if ratio and not plan.smoke else "", file=sys.stderr)
