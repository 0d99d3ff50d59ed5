"""Every row of the benchmark, with its peers and its target.

To add a row, write its workload in workloads/, offer it from the files in impls/, and list it in
ROWS. To add a peer that is a program of its own, name the program in PEERS; it takes the command
line, and prints the JSON, that measure.py describes.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Iterator

from .programs import trials

OURS = "latchkey"
GLIBC = "glibc"

# The contended rows run in each. Outside the first, a row's name starts with its setting's.
SPREAD = "spread"
SETTINGS = {
    SPREAD: "on different processors",
    "one": "all on one processor",
    "busy": "beside two busy processes",
    "nice": "with one thread at nice 19",
}
# The bounds in every setting: our speed, and our CPU time for an operation, over glibc's.
LEAST_SPEED, MOST_CPU = 0.97, 2
GRID_MEDIAN, GRID_WORST = 1, 0.95

# Latchkey by the number of processors that is feigned to it, in the rows that do that.
FEIGNED = {f"{OURS}@2": 2, f"{OURS}@64": 64, OURS: 256}


@dataclass(frozen=True)
class Peer:
    title: str
    package: str  # the Debian package whose version is recorded
    program: str = "bench/measure"  # within the build directory


PEERS = {
    OURS: Peer("Latchkey", ""),
    **{name: Peer(f"Latchkey on {n}", "") for name, n in FEIGNED.items() if name != OURS},
    "glibc": Peer("glibc", "libc6"),
    "nsync": Peer("nsync", "libnsync-dev"),
    "abseil": Peer("Abseil", "libabsl-dev"),
    "tbb": Peer("oneTBB", "libtbb-dev"),
    "parking_lot": Peer("parking_lot", "librust-parking-lot-dev"),
    "tsan": Peer("ThreadSanitizer", "libtsan2"),
    "helgrind": Peer("Helgrind", "valgrind"),
    "libstdc++": Peer("libstdc++", "libstdc++6"),
    "ck_fas": Peer("CK fas", "libck-dev"),
    "ck_fas_backoff": Peer("CK fas+back-off", "libck-dev"),
    "ck_cas": Peer("CK cas", "libck-dev"),
    "ck_cas_backoff": Peer("CK cas+back-off", "libck-dev"),
    "ck_ticket": Peer("CK ticket", "libck-dev"),
    "ck_mcs": Peer("CK MCS", "libck-dev"),
    "ck_clh": Peer("CK CLH", "libck-dev"),
    "crossbeam": Peer("crossbeam", "librust-crossbeam-channel-dev"),
    "moodycamel": Peer("moodycamel", "libconcurrentqueue-dev"),
    "readerwriterqueue": Peer("readerwriterqueue", "libreaderwriterqueue-dev"),
    "urcu": Peer("liburcu", "liburcu-dev"),
    "go": Peer("Go", "golang-go", "bench/go/measure"),
    "boost": Peer("Boost.Fiber", "libboost-fiber-dev"),
    "linux": Peer("pipe(2)", ""),
    "sigprocmask": Peer("sigprocmask", ""),
}

CONDS = ("glibc", "nsync", "abseil", "parking_lot")
LOCKS = (*CONDS, "tbb")
SPINS = ("glibc", "tbb", "ck_fas", "ck_fas_backoff", "ck_cas", "ck_cas_backoff")
QUEUE_SPINS = ("tbb", "ck_ticket", "ck_mcs", "ck_clh")
SEMS = ("glibc", "libstdc++")
CHANS = ("crossbeam", "tbb", "glibc")
FIBERS = ("go", "boost")


@dataclass(frozen=True)
class Faster:
    """At least this many times the best peer's throughput."""

    ratio: float
    glibc: bool = False  # over glibc's, even where another peer is better


@dataclass(frozen=True)
class Flat:
    """No number of feigned processors costs more than the least, give or take the noise."""

    allowance: float = 1.1


@dataclass(frozen=True)
class FewMembarriers:
    a_second: int


@dataclass(frozen=True)
class WaitWithin:
    """99% of waits take at most this long."""

    nanoseconds: int


@dataclass(frozen=True)
class NoDearer:
    """An operation costs no more than in the row named, give or take the noise between runs."""

    than: str
    allowance: float = 1.2


@dataclass(frozen=True)
class NoDearerOrLarger(NoDearer):
    """It also keeps at most this many bytes resident."""

    resident: int = 0


@dataclass(frozen=True)
class Row:
    name: str  # GROUP/REST; a group is one table
    label: str
    workload: str
    peers: tuple[str, ...]
    target: Faster | WaitWithin | NoDearer | Flat | FewMembarriers | None
    parameters: dict[str, int] = field(default_factory=dict)
    stretch: int = 1  # runs this many times as long as other rows
    peer_reps: int | None = None  # a limit, for slow rows whose target does not involve the peers
    own_reps: int | None = None  # a limit, for the slowest of those
    details: tuple[str, ...] = ("waits", "syscalls")  # the passes, after speed, that say something
    setting: str = SPREAD  # one of those in harness/setting.hpp
    bounded: bool = False  # held to LEAST_SPEED and MOST_CPU
    confined: bool = False  # the process has one processor from its start
    by_cpu: bool = False  # the pace is fixed, so implementations are ranked by their CPU time

    @property
    def group(self) -> str:
        return self.name.split("/")[0]

    @property
    def variants(self) -> tuple[str, ...]:
        """Latchkey with other numbers of processors feigned, the least first."""
        return tuple(name for name in FEIGNED if name != OURS and isinstance(self.target, Flat))

    @property
    def implementations(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((OURS, *self.variants, *self.peers, *[GLIBC] * self.bounded)))

    @property
    def wants_precision(self) -> bool:
        """Whether it is judged by a ratio, and so gets more rounds while that is uncertain."""
        return self.bounded or isinstance(self.target, Faster)

    def reps(self, implementation: str, asked: int) -> int:
        return min(asked, (self.own_reps if implementation == OURS else self.peer_reps) or asked)


THREADS = (2, 8, 64)
GRID_NS = (20, 100, 500, 5000)
# The nanoseconds inside and outside of the cells that run in every setting.
GRID_SUBSET = ((20, 100), (500, 500), (5000, 20))
PARKED = (0, 1000, 10000)
NO_WAITS = ("syscalls",)


def grid_name(threads: int, inside: int, outside: int) -> str:
    return f"grid/t{threads}/in{inside}/out{outside}"


def _contended(row: Row, everywhere: bool = True) -> Iterator[Row]:
    """The row against all its peers, and in the other settings against glibc alone."""
    row = replace(row, bounded=True)
    yield row
    for setting in list(SETTINGS)[1:] if everywhere else ():
        yield replace(
            row,
            name=f"{setting}/{row.name}",
            setting=setting,
            peers=(GLIBC,),
            target=None,
            stretch=2 if setting == "busy" or row.stretch > 1 else 1,  # for enough time slices
            details=(),
        )


def _mutex(name: str, label: str, ratio: float, **parameters: int) -> Row:
    return Row(name, f"mutex, {label}", "mutex", LOCKS, Faster(ratio), parameters)


def _paced(name: str, ratio: float, threads: int, inside: int, outside: int) -> Row:
    label = f"{threads} threads, {inside} ns in, {outside} out"
    return _mutex(name, label, ratio, threads=threads, inside=inside, outside=outside)


def _mutex_rows() -> Iterator[Row]:
    yield _mutex("mutex/uncontended", "uncontended", 1.7)
    for n in THREADS:
        label = f"empty section, {n} threads"
        yield from _contended(_mutex(f"mutex/empty/t{n}", label, 1.5, threads=n))
    yield from _contended(_paced("mutex/short/t8", 1, 8, 30, 60))
    for n in THREADS:
        label = f"1,000 locks, {n} threads"
        yield from _contended(_mutex(f"mutex/random/t{n}", label, 1, threads=n, locks=1000))
    yield Row(
        "mutex/background",
        "mutex, shared with nice 19 on a busy core",
        "visitor",
        (GLIBC,),
        Faster(LEAST_SPEED),
        stretch=12,
        details=(),
        setting="background",
    )
    for n in THREADS:
        for inside in GRID_NS:
            for outside in GRID_NS:
                cell = _paced(grid_name(n, inside, outside), GRID_WORST, n, inside, outside)
                yield from _contended(cell, (inside, outside) in GRID_SUBSET)
    label, target, hold = "mutex beside a 100 µs hog", WaitWithin(2_000_000), {"hold": 100_000}
    yield from _contended(Row("hog/100us", label, "hog", LOCKS, target, hold, 10, details=NO_WAITS))


def _rwlock_rows() -> Iterator[Row]:
    for threads, percent, ratio in (2, 0, 4), (2, 0.1, 2), (8, 0.1, 2), (2, 10, 1), (8, 10, 1):
        mix = f"{percent}% writes" if percent else "reads only"
        parameters = {"threads": threads, "writes_per_million": round(percent * 10_000)}
        label = f"rwlock, {threads} threads, {mix}"
        name = f"rwlock/t{threads}/w{percent}"
        yield from _contended(Row(name, label, "rwlock", LOCKS, Faster(ratio), parameters))
    label = "8 rwlocks whose holders sometimes yield"
    yield from _contended(Row("rwlock/yield", label, "rwlock_yield", LOCKS, Faster(1, glibc=True)))
    label = "read lock, beside RCU's read side"
    yield Row("rwlock/rcu", label, "read", ("urcu",), Faster(0.5), details=NO_WAITS)


def _table_rows() -> Iterator[Row]:
    for lock, locks in ("mutex", "mutexes"), ("rwlock", "rwlocks"):
        label = f"64 MB hash table, 1,024 {locks}"
        yield from _contended(Row(f"table/{lock}", label, f"{lock}_table", LOCKS, Faster(1.1)))


def _pool_rows() -> Iterator[Row]:
    for us, ratio in (1, 1.3), (20, 1):
        label, target = f"thread pool, {us} µs jobs", Faster(ratio, glibc=True)
        yield from _contended(Row(f"pool/{us}us", label, "pool", CONDS, target, {"job": us * 1000}))
    label, target = "bounded buffer, 20 µs items", Faster(1, glibc=True)
    yield from _contended(Row("pool/buffer", label, "buffer", CONDS, target, details=NO_WAITS))
    label, target = "worker with a job every 20 µs, by CPU time", Faster(1 / MOST_CPU)
    yield Row("pool/idle", label, "idle_worker", (GLIBC,), target, details=NO_WAITS, by_cpu=True)


def _many_processor_rows() -> Iterator[Row]:
    contended = {"threads": 8, "inside": 100, "outside": 100}
    works: tuple[tuple[str, str, str, dict[str, int]], ...] = (
        ("rwlock", "49 reads and a write", "reads_then_write", {}),
        ("uncontended", "uncontended mutex", "mutex", {}),
        ("contended", "mutex, 8 threads", "mutex", contended),
        ("sleep_wake", "sleep and wake, by CPU time", "sleep_wake", {}),
    )
    for name, label, workload, given in works:
        row = Row(f"feign/{name}", label, workload, (GLIBC,), Flat(), given, details=())
        yield replace(row, bounded=True, by_cpu=name == "sleep_wake")
    label, few, pace = "64 mutexes, one 40 µs section in 500", FewMembarriers(100), {"outside": 100}
    yield Row("fence/rate", label, "rare_long", (), few, pace, 50, own_reps=1, details=())


def _spin_rows() -> Iterator[Row]:
    for workload, title, peers in (
        ("spin", "spin lock", SPINS),
        ("queue_spin", "FIFO spin lock", QUEUE_SPINS),
    ):
        for n, who in (1, "uncontended"), (2, "2 threads"):
            label = f"{title}, {who}"
            yield Row(f"spin/{workload}/t{n}", label, workload, peers, Faster(1), {"threads": n})


def _sem_rows() -> Iterator[Row]:
    pool = {"threads": 8, "permits": 2, "inside": 100, "outside": 100}
    yield Row("sem/alone", "semaphore, uncontended", "sem_alone", SEMS, Faster(1))
    label = "semaphore, round trip"
    yield from _contended(Row("sem/round_trip", label, "sem_round_trip", SEMS, Faster(1)))
    label = "semaphore, 8 threads, pool of 2"
    yield from _contended(Row("sem/pool", label, "sem_pool", SEMS, Faster(1), pool))


def _chan_rows() -> Iterator[Row]:
    for name, label, pairs, capacity, peers, ratio in (
        ("one_to_one", "1 to 1, capacity 1,024", 1, 1024, ("go", *CHANS), 1.5),
        ("four_to_four", "4 to 4, capacity 1,024", 4, 1024, CHANS, 1.2),
        ("capacity_1", "1 to 1, capacity 1", 1, 1, CHANS, 1.2),
        ("rendezvous", "1 to 1, rendezvous", 1, 0, CHANS, 1.2),
    ):
        parameters = {"senders": pairs, "receivers": pairs, "capacity": capacity}
        row = Row(f"chan/{name}", f"channel, {label}", "chan", peers, Faster(ratio), parameters)
        yield from _contended(row)
    label, peers = "channel, batches of 64", ("moodycamel",)
    yield from _contended(Row("chan/batch", label, "batch", peers, Faster(1.5)))
    label, peers = "channel, in a process with one processor", ("readerwriterqueue",)
    yield Row("chan/one_cpu", label, "chan", peers, Faster(1), setting="one", confined=True)


def _pipe_rows() -> Iterator[Row]:
    for size, writes, ratio in (64, "64-byte", 10), (4096, "4 KiB", 2):
        label = f"pipe of 64 KiB, {writes} writes"
        parameters = {"capacity": 65536, "write": size}
        row = Row(f"pipe/w{size}", label, "pipe", ("linux",), Faster(ratio), parameters)
        yield from _contended(row)


def _fiber_rows() -> Iterator[Row]:
    for workload, title, workers, ratio in (
        ("yield", "yield", 1, 2.5),
        ("rendezvous", "rendezvous round trip", 1, 3),
        ("spawn", "spawn and join", 1, 2),
        ("rendezvous", "rendezvous round trip", 2, 1.2),
        ("spawn", "spawn and join", 2, 1.2),
        ("fiber_mutex", "contended mutex", 2, 1.2),
        ("tree", "fork-join tree", 2, 1.2),
    ):
        name = f"fiber/{workload.removeprefix('fiber_')}/w{workers}"
        label = f"fibers, {title}, {workers} worker{'s' * (workers > 1)}"
        given = {"workers": workers} if workers > 1 else {}
        yield Row(name, label, workload, FIBERS, Faster(ratio), given, 2, details=NO_WAITS)

    two, go = {"workers": 2}, ("go",)
    label = "echo server, 1,000 connections"
    yield Row("fiber/echo", label, "echo", go, Faster(1), two, 8, details=())
    label = "raise and restore a level"
    yield Row("fiber/level", label, "level", ("sigprocmask",), Faster(100), details=NO_WAITS)
    label, on_time = "lateness of a 1 ms ticker", WaitWithin(1_000_000)
    yield Row("fiber/ticker", label, "ticker", go, on_time, two, 20, peer_reps=1, details=())
    label, small = "parked fibers", NoDearerOrLarger("fiber/parked/p100000", resident=5000)
    for n, target, reps in (100_000, None, 3), (1_000_000, small, 1):
        name, given = f"fiber/parked/p{n}", {**two, "parked": n}
        yield Row(name, label, "parked", go, target, given, peer_reps=1, own_reps=reps, details=())


def _extra_rows() -> Iterator[Row]:
    for workload, label, peer, ratio in (
        ("recursive", "recursive mutex, uncontended", GLIBC, 1.3),
        ("group_alone", "wait group, uncontended", "libstdc++", 1),
        ("group_round_trip", "wait group, round trip", "libstdc++", 1),
        ("address_alone", "address, a wake with no waiter", "libstdc++", 1),
        ("address_round_trip", "address, round trip", "libstdc++", 1),
    ):
        yield Row(f"extra/{workload}", label, workload, (peer,), Faster(ratio), details=())


def _task_rows() -> Iterator[Row]:
    def task(name: str, label: str, workload: str, peer: str, ratio: float, **given: int) -> Row:
        return Row(f"task/{name}", label, workload, (peer,), Faster(ratio), given, details=())

    yield task("spawn", "100,000 empty fibers, 2 workers", "cold", "go", 1.2, fibers=100_000)
    yield task("sleep", "100,000 that sleep 100 ms", "cold", "go", 0.7, fibers=100_000, sleep=100)
    label = "10,000 that tick every 20 ms, by CPU time"
    yield replace(task("tick", label, "cold", "go", 1, fibers=10_000, ticks=10), by_cpu=True)
    yield task("naps", "1,000 that announce a 1 ms usleep", "cold", "go", 1, fibers=1000, naps=1)
    label, six = "tree of 1,000,000", {"depth": 6, "workers": 2}
    yield task("tree/join", f"{label}, lk_join, 2 workers", "ten_way", "tbb", 0.5, **six)
    still = f"{label}, the same without preemption"
    yield task("tree/still", still, "ten_way_still", "tbb", 0.5, **six)
    for n in 1, 2:
        by = f"{label}, nurseries, {n} worker{'s' * (n > 1)}"
        yield task(f"tree/nursery/w{n}", by, "ten_way_nursery", "tbb", 0.6, depth=6, workers=n)
    yield task("tree/w1", "tree of 100,000, lk_join, 1 worker", "ten_way", "go", 1, depth=5)
    for workload, label in ("yield", "yield"), ("own_yield", "yield, with own locals"):
        yield Row(f"task/{workload}", label, workload, (), None, details=())

    for work, label in ("switch", "round trip"), ("wake", "wake by a thread"), ("timer", "timer"):
        for n in 2, 256:
            target = NoDearer(f"workers/{work}/w2", 2) if n > 2 else None
            name, title = f"workers/{work}/w{n}", f"{label}, {n} workers"
            yield Row(name, title, f"ranked_{work}", (), target, {"workers": n}, details=())


def _scale_rows(
    workload: str, label: str, peers: tuple[str, ...], counts: tuple[int, ...], **parameters: int
) -> Iterator[Row]:
    """Rows that differ only in how many threads are parked share a label and a line of a table."""
    name = f"scale/{workload}/p"
    for n in counts:
        target = NoDearer(f"{name}{PARKED[-2]}") if n == PARKED[-1] else None
        given = {**parameters, "parked": n}
        yield Row(f"{name}{n}", label, workload, peers, target, given, peer_reps=3, details=NO_WAITS)


def _program_rows() -> Iterator[Row]:
    for trial in trials():
        target = Faster(trial.target) if trial.target else None
        peers = ("glibc", *trial.rivals)
        given = {"percent": trial.percent}
        yield Row(trial.name, trial.label, trial.program, peers, target, given)


ROWS = (
    *_mutex_rows(),
    *_rwlock_rows(),
    *_table_rows(),
    *_contended(Row("cond/round_trip", "condition variable, round trip", "cond", CONDS, Faster(2))),
    *_pool_rows(),
    *_contended(Row("barrier/t8", "barrier, 8 threads", "barrier", SEMS, Faster(1))),
    *_spin_rows(),
    *_sem_rows(),
    *_extra_rows(),
    *_chan_rows(),
    *_pipe_rows(),
    *_many_processor_rows(),
    *_fiber_rows(),
    *_task_rows(),
    *_scale_rows("mutex", "lock and unlock, 1,000 other mutexes", LOCKS, PARKED, locks=1000),
    *_scale_rows("cond", "round trip on another condition", CONDS, PARKED),
    *_scale_rows("drain", "wake each from one mutex", LOCKS, PARKED[1:]),
    *_scale_rows("broadcast", "wake each by one broadcast", CONDS, PARKED[1:]),
    *_program_rows(),
)
GROUPS = {row.group: [other for other in ROWS if other.group == row.group] for row in ROWS}
# Like the other settings, the first has a table against glibc. Its rows belong to other groups too.
GROUPS[SPREAD] = [row for row in ROWS if row.bounded and row.setting == SPREAD and not row.variants]
