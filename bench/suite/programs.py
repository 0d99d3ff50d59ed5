"""The whole programs that are timed under lkey run, check and profile."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Iterator


@dataclass(frozen=True)
class Program:
    label: str
    command: str  # {n} is the size; {python}, {tests} and {indexer} are paths
    size: int
    run_target: float | None = 0.98
    prepare: str = ""  # a shell command that makes the input, once
    success: str = ""  # what a good run prints. With none, every run must print the same.
    own_time: str = ""  # finds the seconds in the output, to use in place of the process's
    preload: str = ""
    load: str = ""  # for a server: the script in tests/posix that starts and times it
    only_run: bool = False  # not also under check and profile
    rivals: tuple[str, ...] = ()  # checkers to show beside lkey check, on a small input


HELGRIND = ("helgrind",)
LINES = "seq {n} | rev >lines"
SYSBENCH = Program(
    "sysbench mutex",
    "sysbench mutex --threads=8 --mutex-num=1 --mutex-loops=20 --mutex-locks={n} run",
    2_000_000,
    success=r"total number of events: +8\n",
    rivals=HELGRIND,
)
INDEXER = Program("C++ indexer", "{indexer} {n}", 65_000, run_target=1, rivals=("tsan", *HELGRIND))

PROGRAMS = {
    "kccachetest": Program(
        "kccachetest wicked",
        "kccachetest wicked -th 8 -capcnt 100000 {n}",
        200_000,
        run_target=2.5,
        success=r"\nok\n",
        rivals=HELGRIND,
    ),
    "sysbench": SYSBENCH,
    "pigz": Program("pigz -p 8", "pigz -n -p 8 -c lines", 6_400_000, prepare=LINES, rivals=HELGRIND),
    "xz": Program("xz -T 8", "xz -1 -T 8 --block-size=256KiB -c lines", 5_400_000, prepare=LINES),
    "sort": Program("sort --parallel=8", "sort --parallel=8 -S 200M lines", 2_000_000, prepare=LINES),
    "git": Program(
        "git grep, 8 threads",
        "git grep --cached --threads=8 -c -E (1.*7){{3}}|^10",
        4_000_000,
        prepare="git init -q . && seq {n} | split -l 2000 && git add .",
    ),
    "python3": Program("python3, 8 threads", "{python} {tests}/python_threads.py {n}", 1000),
    "memcached": Program("memcached, 4 threads", "memcached", 1500, load="memcached_load.py"),
    "db_bench": Program(
        "db_bench, 4 threads",
        "db_bench --db=db --benchmarks=fillseq,readrandom --threads=4 --seed=1 --num={n}"
        " --disable_wal --compression_type=none",
        40_000,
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
        1_000_000,
    ),
    "python3_alone": Program(
        "python3, one thread",
        "{python} -c 'import zlib; print(sum(len(zlib.decompress(z)) for z in"
        " [zlib.compress(bytes(50))] * {n}))'",
        1_600_000,
    ),
    "sysbench_own": replace(
        SYSBENCH,
        label="sysbench mutex, by its own clock",
        own_time=r"total time: +([\d.]+)s",
        run_target=2,
        only_run=True,
    ),
    "tcumttest": Program(
        "tcumttest typical",
        "tcumttest typical -nc 8 {n}",
        130_000,
        run_target=1,
        success=r"\nok\n",
        only_run=True,
    ),
    "mariadb": Program(
        "MariaDB under OLTP", "mariadbd", 2500, load="mariadb_load.py", only_run=True
    ),
    # Bound by their locks.
    "kcgrasstest": Program(
        "kcgrasstest order",
        "kcgrasstest order -th 4 -rnd {n}",
        45_000,
        run_target=None,
        success=r"\nok\n",
        only_run=True,
    ),
    "kcprototest": Program(
        "kcprototest order",
        "kcprototest order -th 4 -rnd {n}",
        90_000,
        run_target=None,
        success=r"\nok\n",
        only_run=True,
    ),
    "cache_bench": Program(
        "cache_bench, one shard",
        "cache_bench --threads=4 --num_shard_bits=0 --cache_size=8000000 --value_bytes=64"
        " --ops_per_thread={n}",
        200_000,
        run_target=None,
        success=r"Complete in",
        only_run=True,
    ),
}

TOOLS = ("run", "check", "profile")
PERCENTS = {"run": 100, "check": 20, "profile": 200}  # of a size
SMALL = 100  # what a size is divided by for the rivals' rows


@dataclass(frozen=True)
class Trial:
    name: str
    label: str
    program: str
    target: float | None
    rivals: tuple[str, ...] = ()
    percent: int = 100


def trials() -> Iterator[Trial]:
    for tool in TOOLS:
        for name, program in PROGRAMS.items():
            if tool != "run" and program.only_run:
                continue
            target = {"run": program.run_target, "check": 0.5, "profile": 1 / 1.1}[tool]
            label = f"lkey {tool}: {program.label}"
            yield Trial(f"{tool}/{name}", label, name, target, percent=PERCENTS[tool])
            if tool == "check" and program.rivals:
                label = f"lkey check: {program.label}, 1/{SMALL} size"
                yield Trial(f"check/{name}/small", label, name, None, program.rivals, 100 // SMALL)
