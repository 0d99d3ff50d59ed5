"""The whole programs that are timed under lkey run, check and profile."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Iterator


@dataclass(frozen=True)
class Program:
    label: str
    command: str  # {n} is the size; {python}, {tests} and {indexer} are paths
    size: int
    run_target: float = 0.97
    prepare: str = ""  # a shell command that makes the input, once
    success: str = ""  # what a good run prints. With none, every run must print the same.
    own_time: str = ""  # finds the seconds in the output, to use in place of the process's
    preload: str = ""
    server: bool = False  # started and timed by memcached_load.py
    rivals: tuple[str, ...] = ()  # checkers to show beside lkey check, on a small input


HELGRIND = ("helgrind",)
LINES = "seq {n} | rev >lines"
SYSBENCH = Program(
    "sysbench mutex",
    "sysbench mutex --threads=8 --mutex-num=1 --mutex-loops=20 --mutex-locks={n} run",
    50_000,  # its default
    run_target=1.5,
    success=r"total number of events: +8\n",
    rivals=HELGRIND,
)
INDEXER = Program("C++ indexer", "{indexer} {n}", 10_000, rivals=("tsan", *HELGRIND))

PROGRAMS = {
    "kccachetest": Program(
        "kccachetest wicked",
        "kccachetest wicked -th 8 -capcnt 100000 {n}",
        200_000,
        run_target=2,
        success=r"\nok\n",
        rivals=HELGRIND,
    ),
    "sysbench": SYSBENCH,
    "pigz": Program("pigz -p 8", "pigz -n -p 8 -c lines", 800_000, prepare=LINES, rivals=HELGRIND),
    "xz": Program("xz -T 8", "xz -1 -T 8 --block-size=256KiB -c lines", 600_000, prepare=LINES),
    "sort": Program("sort --parallel=8", "sort --parallel=8 -S 200M lines", 500_000, prepare=LINES),
    "git": Program(
        "git grep, 8 threads",
        "git grep --cached --threads=8 -c -E (1.*7){{3}}|^10",
        500_000,
        prepare="git init -q . && seq {n} | split -l 250 && git add .",
    ),
    "python3": Program("python3, 8 threads", "{python} {tests}/python_threads.py {n}", 300),
    "memcached": Program("memcached, 4 threads", "memcached", 100, server=True),
    "db_bench": Program(
        "db_bench, 4 threads",
        "db_bench --db=db --benchmarks=fillseq,readrandom --threads=4 --seed=1 --num={n}"
        " --disable_wal --compression_type=none",
        12_000,
        success=r"\((\d+) of \1 found\)",
    ),
    "indexer": INDEXER,
    "jemalloc": replace(
        INDEXER, label="indexer on jemalloc", preload="libjemalloc.so.2", rivals=()
    ),
    "sqlite3": Program(
        "sqlite3, one thread",
        "sqlite3 :memory: 'create table t as select hex(value * 7919) x"
        " from generate_series(1, {n}); create index i on t(x); select count(*), max(x) from t'",
        300_000,
    ),
    "python3_alone": Program(
        "python3, one thread",
        "{python} -c 'import zlib; print(sum(len(zlib.decompress(z)) for z in"
        " [zlib.compress(bytes(50))] * {n}))'",
        400_000,
    ),
    # It is over so soon that starting the process is much of the whole.
    "sysbench_own": replace(
        SYSBENCH, label="sysbench mutex, by its own clock", own_time=r"total time: +([\d.]+)s"
    ),
}

TOOLS = ("run", "check", "profile")
SMALL = 20  # what a size is divided by for the rivals' rows


@dataclass(frozen=True)
class Trial:
    name: str
    label: str
    program: str
    target: float | None
    rivals: tuple[str, ...] = ()
    divisor: int = 1


def trials() -> Iterator[Trial]:
    for tool in TOOLS:
        for name, program in PROGRAMS.items():
            if tool != "run" and program.own_time:
                continue  # which would leave out the time that the report takes
            target = {"run": program.run_target, "check": 0.5, "profile": 1 / 1.1}[tool]
            yield Trial(f"{tool}/{name}", f"lkey {tool}: {program.label}", name, target)
            if tool == "check" and program.rivals:
                label = f"lkey check: {program.label}, 1/{SMALL} size"
                yield Trial(f"check/{name}/small", label, name, None, program.rivals, SMALL)
