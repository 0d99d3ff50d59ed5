"""The figures in the README and on the performance page.

They are read from the published tables, not from the results, so they agree with those tables
also after a run of only some groups.
"""

from __future__ import annotations

import re
from typing import Callable, Mapping

from .cells import Table
from .programs import TOOLS
from .results import BenchError
from .rows import FEIGNED, SETTINGS, SPREAD

BUSIEST = "kccachetest wicked"


class Published:
    """The Markdown of each group, and of `machine`."""

    def __init__(self, blocks: Mapping[str, str]) -> None:
        self._blocks = blocks

    def cells(self, group: str, label: str, column: str) -> list[str]:
        """Those whose line's first cell matches `label` and whose heading matches `column`,
        without their intervals."""
        found = []
        for table in re.findall(r"(?:^\|.*\n?)+", self._blocks.get(group, ""), re.MULTILINE):
            head, _, *lines = (line[1:-1].split("|") for line in table.splitlines())
            found += [
                re.sub(r"( ±\d+%)?\??$", "", cell.strip())
                for line in lines
                for title, cell in zip(head, line)
                if re.fullmatch(label, line[0].strip()) and re.fullmatch(column, title.strip())
            ]
        if not found:
            raise BenchError(f"the tables of '{group}' have no '{column}' for '{label}'")
        return found

    def cell(self, group: str, label: str, column: str) -> str:
        return self.cells(group, label, column)[0]

    def speed(self, group: str, label: str = ".*") -> str:
        return _span(self.cells(group, label, "ratio"))

    def peer(self, group: str, label: str) -> str:
        """The best one's name, without its rate."""
        return self.cell(group, label, "best peer").rsplit(" ", 2)[0]

    def ranked(self, group: str, label: str, column: str, names: str) -> list[tuple[str, str]]:
        """The ratios of a column, the least first, each with its line's cell under `names`."""
        pairs = zip(self.cells(group, label, column), self.cells(group, label, names))
        return sorted((pair for pair in pairs if pair[0] != "-"), key=lambda pair: _ratio(pair[0]))

    def mutex_with_work(self) -> str:
        short = self.cells("mutex", ".* ns in, .*", "ratio")
        return _span(short + self.cells("grid", ".*", "outside .*"))

    def machine(self) -> str:
        found = re.search(r": (.*), Linux", self._blocks.get("machine", ""))
        if not found:
            raise BenchError("the published tables do not name their machine")
        return found[1]


def _ratio(cell: str) -> float:
    return float(cell.removesuffix("x"))


def _span(cells: list[str]) -> str:
    ratios = sorted((cell for cell in cells if cell != "-"), key=_ratio) or ["-"]
    return ratios[0] if ratios[0] == ratios[-1] else f"{ratios[0]} to {ratios[-1]}"


def _median(ranked: list[tuple[str, str]]) -> str:
    return ranked[(len(ranked) - 1) // 2][0]


def _named(pair: tuple[str, str]) -> str:
    return f"{pair[0]} ({pair[1]})"


def _headline(shown: Published) -> Table:
    def against_peer(what: str, group: str, label: str) -> list[str]:
        return [what, shown.speed(group, label), shown.peer(group, label)]

    others = f"(?!{BUSIEST}|.*own clock).*"
    count = len(shown.cells("run", others, "ratio"))
    crowds = [name for name in SETTINGS if name != SPREAD]
    crowded = [cell for name in crowds for cell in shown.cells(name, ".*", "ratio")]
    lines = [
        against_peer("Locking a mutex that no other thread wants", "mutex", ".*uncontended"),
        ["Threads that do work and share a mutex", shown.mutex_with_work(), "the fastest of five"],
        against_peer("A thread pool with 1 µs jobs", "pool", ".* 1 µs jobs"),
        ["Contention on one processor, on busy ones or at nice 19", _span(crowded), "glibc"],
        against_peer("Two threads reading under a read-write lock", "rwlock", ".*reads only"),
        against_peer("Sending to another thread through a channel", "chan", ".*1 to 1, .* 1,024"),
        against_peer("Starting a fiber and waiting for it", "fiber", ".*join, 1 worker"),
        ["A lock-heavy database test under `lkey run`", shown.speed("run", BUSIEST), "glibc"],
        [f"{count} other programs under `lkey run`", shown.speed("run", others), "glibc"],
    ]
    return Table([f"On {shown.machine()}", "Speed", "Compared with"], lines)


def _locks(shown: Published) -> Table:
    lines = [
        ["Mutex, uncontended", shown.speed("mutex", ".*uncontended")],
        ["Mutex, contended, with an empty section", shown.speed("mutex", ".*empty section.*")],
        ["Mutex, contended, with work inside and outside", shown.mutex_with_work()],
        ["1,000 mutexes, taken at random", shown.speed("mutex", ".*1,000 locks.*")],
        ["Mutex shared with a nice-19 thread on a busy core", shown.speed("mutex", ".*nice 19.*")],
        ["64 MB hash table under 1,024 mutexes", shown.speed("table", ".*mutexes")],
        ["The same under read-write locks", shown.speed("table", ".*rwlocks")],
        ["Read-write lock, up to 0.1% writes", shown.speed("rwlock", r".*(only|0\.1% writes)")],
        ["Read-write lock, 10% writes", shown.speed("rwlock", ".* 10% writes")],
        ["Read-write locks whose holders sometimes yield", shown.speed("rwlock", ".*yield")],
        ["Read lock, beside RCU, which excludes no writer", shown.speed("rwlock", ".*RCU.*")],
        ["Condition variable, round trip", shown.speed("cond")],
        ["Thread pool", shown.speed("pool", "thread pool.*")],
        ["Bounded buffer", shown.speed("pool", "bounded.*")],
        ["Worker with a job every 20 µs, by CPU time", shown.speed("pool", "worker.*")],
        ["Barrier, 8 threads", shown.speed("barrier")],
        ["Semaphore", shown.speed("sem")],
        ["Recursive mutex, wait group and address wait", shown.speed("extra")],
        ["Spin lock", shown.speed("spin", "spin.*")],
        ["FIFO spin lock", shown.speed("spin", "FIFO.*")],
        ["Channel, single items", shown.speed("chan", r".*\d to \d.*")],
        ["Channel, batches of 64", shown.speed("chan", ".*batches.*")],
        ["Channel, in a process with one processor", shown.speed("chan", ".*one processor")],
        ["Pipe, beside the kernel's", shown.speed("pipe")],
    ]
    return Table(["Work", "Ratio"], lines)


def _settings(shown: Published) -> Table:
    table = Table(["Threads", "Rows", "Median speed", "Worst speed", "Most CPU time"], [])
    for name, title in SETTINGS.items():
        speeds = shown.ranked(name, ".*", "ratio", title)
        costs = shown.ranked(name, ".*", "CPU ratio", title)
        if speeds:
            ends = _named(speeds[0]), _named(costs[-1])
            table.lines.append([title.capitalize(), str(len(speeds)), _median(speeds), *ends])
    return table


def _processors(shown: Published) -> Table:
    titles = ["processors feigned", *map(str, FEIGNED.values()), "glibc"]
    columns = [shown.cells("feign", ".*", title) for title in titles]
    lines = [[work.capitalize().replace("cpu", "CPU"), *costs] for work, *costs in zip(*columns)]
    return Table(["Processors feigned", *titles[1:]], lines)


def _membarriers(shown: Published) -> Table:
    line = [shown.cell("fence", ".*", column) for column in ("work", "membarrier.*")]
    return Table(["Work", "`membarrier` calls a second"], [line])


def _waits(shown: Published) -> Table:
    def pair(what: str, label: str, column: str) -> list[str]:
        ours, _, theirs = shown.cell("mutex", label, column).partition(" / ")
        return [what, ours, f"{shown.peer('mutex', label)} {theirs}"]

    best = shown.cell("hog", "(?!Latchkey).*", ".* hog")  # the peers are listed best first
    peers = {name: shown.cell("hog", name, "p99 wait") for name in (best, "glibc")}
    lines = [
        [
            "p99 wait beside a thread that holds for 100 µs and relocks",
            shown.cell("hog", "Latchkey", "p99 wait"),
            ", ".join(f"{name} {wait}" for name, wait in peers.items()),
        ],
        pair("p99.9 wait of 8 threads with short sections", ".* ns in, .*", "p99.9 wait"),
        pair("CPU time for each of those sections", ".* ns in, .*", "CPU"),
    ]
    return Table(["Mutex", "Latchkey", "Peers"], lines)


def _fibers(shown: Published) -> Table:
    lines = [
        ["Yield, rendezvous and spawning, on one worker", shown.speed("fiber", ".*1 worker")],
        ["Rendezvous, spawning and a mutex, on two", shown.speed("fiber", ".*2 workers")],
        ["Echo server with 1,000 connections", shown.speed("fiber", "echo.*")],
        ["Spawning and joining 100,000 in a new process", shown.speed("task", ".* empty .*")],
        ["100,000 that each sleep once", shown.speed("task", ".* sleep 100 ms")],
        ["10,000 that tick, by CPU time", shown.speed("task", ".* tick .*")],
        ["Trees of 1,000,000 leaves, beside oneTBB", shown.speed("task", "tree of 1,000,000.*")],
    ]
    return Table(["Work", "Ratio"], lines)


def _fiber_costs(shown: Published) -> Table:
    columns = {
        "Lateness of a 1 ms ticker beside busy fibers, p99": "p99",
        "The same, at worst": "max",
        "Memory for each parked fiber": "resident each",
        "Time to spawn, park and wake 100,000": "100,000",
        "The same for 1,000,000": "1,000,000",
    }
    names = ["Latchkey", "Go"]
    lines = [
        [what, *(shown.cell("fiber", name, column) for name in names)]
        for what, column in columns.items()
    ]
    return Table(["Cost", *names], lines)


def _tools(shown: Published) -> Table:
    whole = "(?!.*(size|own clock)).*"
    table = Table(["Under", "Programs", "Median", "Worst", "Best"], [])
    for tool in TOOLS:
        if ranked := shown.ranked(tool, whole, "ratio", "program"):
            ends = _named(ranked[0]), _named(ranked[-1])
            table.lines.append([f"`lkey {tool}`", str(len(ranked)), _median(ranked), *ends])
    return table


SUMMARIES: dict[str, Callable[[Published], Table]] = {
    "headline": _headline,
    "locks": _locks,
    "settings": _settings,
    "processors": _processors,
    "membarriers": _membarriers,
    "waits": _waits,
    "fibers": _fibers,
    "fiber-costs": _fiber_costs,
    "tools": _tools,
}
