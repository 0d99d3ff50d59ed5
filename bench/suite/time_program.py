"""Takes one sample of a whole program: plain, under lkey, or under another checker."""

from __future__ import annotations

import functools
import hashlib
import os
import re
import resource
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .programs import PROGRAMS, Program
from .results import BenchError, Results, Sample
from .rows import OURS, PEERS, Row

TESTS = Path(__file__).resolve().parents[2] / "tests/posix"
PATIENCE_SECONDS = 120
RIVAL_SECONDS = 10
SMOKE_DIVISOR = 500
REPORTED = 66  # the status of lkey check when it has found something

_outputs: dict[tuple[str, int], bytes] = {}


class Failure(BenchError):
    pass


@functools.cache
def _directory(prepare: str) -> tempfile.TemporaryDirectory[str]:
    """Lasts until Python exits."""
    directory = tempfile.TemporaryDirectory(prefix="latchkey-bench-")
    if subprocess.run(prepare, shell=True, cwd=directory.name).returncode != 0:
        raise BenchError(f"could not make an input with: {prepare}")
    return directory


def _command(build: Path, tool: str, name: str, program: Program, size: int) -> list[str]:
    indexer = build / "bench/programs" / ("bench_indexer" + "_tsan" * (name == "tsan"))
    fields = {"n": size, "python": sys.executable, "tests": TESTS, "indexer": indexer}
    command = [word.format(**fields) for word in shlex.split(program.command)]
    if name == OURS:
        command = [str(build / "bin/lkey"), tool, "--", *command]
    elif name == "helgrind":
        command = ["valgrind", "--tool=helgrind", "-q", *command]
    if program.load:
        command = [sys.executable, str(TESTS / program.load), str(size), *command]
    return command


def _processor_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (usage.ru_utime + usage.ru_stime) * 1e9


def _run(command: list[str], program: Program, size: int, limit: int) -> tuple[Sample, bytes]:
    directory = _directory(program.prepare.format(n=size)).name
    environment = {**os.environ, "LD_PRELOAD": program.preload, "LC_ALL": "C"}
    with tempfile.TemporaryFile() as output:
        used, start = _processor_time(), time.monotonic_ns()
        with subprocess.Popen(
            command,
            cwd=directory,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            start_new_session=True,
        ) as process:
            try:
                # With no limit on the wait itself, which Python would then poll for.
                signal.signal(signal.SIGALRM, lambda *_: os.killpg(process.pid, signal.SIGKILL))
                signal.alarm(limit)
                errors = process.communicate()[1].decode(errors="replace").strip()
            except KeyboardInterrupt:
                os.killpg(process.pid, signal.SIGKILL)
                raise
            finally:
                signal.alarm(0)
        elapsed = time.monotonic_ns() - start
        if elapsed >= limit * 1e9:
            raise Failure(f"did not end within {limit} s")
        if process.returncode not in (0, REPORTED) or "cannot be preloaded" in errors:
            raise Failure(f"ended with status {process.returncode}: {errors[-300:]}")
        output.seek(0)
        return {"ops": 1, "elapsed_ns": elapsed, "cpu_ns": _processor_time() - used}, output.read()


def _measure(command: list[str], key: str, size: int, limit: int) -> Sample:
    program = PROGRAMS[key]
    sample, output = _run(command, program, size, limit)
    if program.load:
        output, nanoseconds = output.split()
        sample["elapsed_ns"] = int(nanoseconds)
    if program.own_time:
        if not (seconds := re.search(program.own_time.encode(), output)):
            raise Failure("printed no time")
        sample["elapsed_ns"] = max(float(seconds[1]), 1e-4) * 1e9  # it prints four decimals
    if program.success:
        if not re.search(program.success.encode(), output):
            raise Failure(f"did not print {program.success}")
    else:
        digest = hashlib.sha256(output).digest()
        if not output or _outputs.setdefault((key, size), digest) != digest:
            raise Failure("printed nothing, or not what an earlier run did")
    return sample


def add_sample(build: Path, smoke: bool, results: Results, row: Row, name: str) -> None:
    """Helgrind gets one run. A rival that cannot run the program is noted and left out."""
    figures = results.rows[row.name][name]
    if name == "helgrind" and (figures.speed or (smoke and row.workload != "indexer")):
        return
    failure = f"{PEERS[name].title} in {row.name}"
    if any(note.startswith(failure) for note in results.notes):
        return
    program = PROGRAMS[row.workload]
    size = program.size * row.parameters["percent"] // 100
    if smoke:
        size = program.size // SMOKE_DIVISOR
    command = _command(build, row.group, name, program, size)
    rival = name not in (OURS, "glibc")
    try:
        limit = RIVAL_SECONDS if rival else PATIENCE_SECONDS
        figures.speed.append(_measure(command, row.workload, size, limit))
    except (Failure, FileNotFoundError) as error:
        if not rival:
            raise BenchError(f"{shlex.join(command)}\n{error}") from error
        results.note(f"{failure} {' '.join(str(error).split())}.")
