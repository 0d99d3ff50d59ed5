#!/usr/bin/env python3
"""Prints the most stack that calls of the library take on bare metal, an interrupt included.

Usage: stack-bound.py BUILD CPU LEAST [FUNCTION...]

BUILD has the library, compiled with gcc's -fcallgraph-info=su. This fails if the deepest call takes
more than LEAST bytes, or if it meets recursion or a call through a pointer that it does not know.
It shows the frames of any functions that are named. The program's own count as nothing.
"""

import re
import sys
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

# What assembly and the processor push: for a switch, for an interrupt, and for one bound token.
PUSHED = {
    "riscv64": (112, 144, 80),
    "riscv32": (64, 80, 56),
    "cortex-m3": (40, 36 + 8 + 36, 56),  # a second frame ends a preemption
    "cortex-m4f": (108, 108 + 8 + 108, 56),
}

# What each pointer may be. The first kind comes from the primitive that is waiting.
OWN_POINTERS = {
    "take": "take.*",
    "mark": "mark.*",
    "pass_on": "pass_.*",
    "before_sleep": "before_sleep",
    "plan": "plan",
    "owner": "owner",
    "claim": "claim.*",
    "admits": "admits",
    "body": "sleep_unless_cancelled|wait_in_queues",
}
POINTERS = {
    "watch_cancel": "lk_cancel_watch",
    "requeue_first_ready": "requeue_first_ready",
    "action": "lapse",
    "lock": "lk_rwlock_(rd|wr|up)lock",
    "unlock": "lk_rwlock_(rd|wr|up)unlock",
}
UNCOUNTED = {"fn", "ready", "handler", "destructor", "look", "begin", "end", "park"}
PRIMITIVES = {"lock/(mutex|cond|await)": "mutex", "chan/": "chan"}

# These run on the boot stack, or never on a fiber's.
ELSEWHERE = {"lk_port_serve_pending", "lk_call_on_stack", "lk_run", "lk_worker_run", "lk_park_thread"}
# No guard defers a wake here, but only an optimiser removes the calls.
ELSEWHERE |= {"lk_bucket_run_deferred"}
# Below these nothing is preempted, and lk_sched_attend() returns at once.
SCHEDULER = (
    r"lk_(preempt|sched_give_way|ready_(switch|take)|spl_check_may_block|fiber_ended)"
    r"|switch_to|arrive"
)
# Below these no wait has a deadline.
ENDLESS = r"lk_(line_resume|party_withdraw|rwlock_(rd|wr|up)lock|mutex_lock_slow|sem_wait|chan_recv)"


@dataclass
class Function:
    frame: int = 0
    primitive: str = ""
    calls: set[str] = field(default_factory=set)
    pointers: set[str] = field(default_factory=set)


Chain = tuple[int, tuple[str, ...]]


def short(title: str) -> str:
    return title.rpartition(":")[2].partition(".")[0]


def primitive_of(file: str) -> str:
    if re.search(r"wait/(line|cancel)[.]", file):  # they call back
        return ""
    return next((name for part, name in PRIMITIVES.items() if re.search(part, file)), file)


def pointers_at(place: str) -> set[str]:
    file, line, _ = place.rsplit(":", 2)
    called = re.findall(r"(\w+)\(", Path(file).read_text().splitlines()[int(line) - 1])
    return set(called) & {*OWN_POINTERS, *POINTERS, *UNCOUNTED} or {place}


def read_graph(build: Path) -> dict[str, Function]:
    graph: dict[str, Function] = {}
    for file in build.rglob("*.ci"):
        text = file.read_text()
        for title, frame in re.findall(r'title: "([^"]*)" label: "[^"]*\\n(\d+) bytes', text):
            graph[title] = Function(int(frame), primitive_of(str(file)))
        edge = r'sourcename: "([^"]*)" targetname: "([^"]*)"(?: label: "([^"]*)")?'
        for caller, callee, place in re.findall(edge, text):
            if callee == "__indirect_call":
                graph[caller].pointers |= pointers_at(place)
            else:
                graph[caller].calls.add(callee)
    return graph


class Bound:
    def __init__(self, graph: dict[str, Function], cpu: str) -> None:
        self.graph = graph
        switch, self.interrupt, token = PUSHED[cpu]
        graph["lk_arch_switch"] = Function(switch)
        graph["lk_cancel_watch"].frame += token
        self.open: list[tuple[str, str, bool, bool]] = []
        self.deepest = cache(self.find_deepest)

    def callees(self, title: str, primitive: str) -> set[str]:
        found = set(self.graph[title].calls)
        for name in self.graph[title].pointers - UNCOUNTED:
            pattern = OWN_POINTERS.get(name) or POINTERS.get(name)
            if not pattern:
                sys.exit(f"stack-bound: an unknown call through a pointer, at {name}")
            found |= {
                other
                for other, function in self.graph.items()
                if re.fullmatch(pattern, short(other))
                and (name in POINTERS or function.primitive == primitive)
                and other != title
            }
        return found & self.graph.keys()

    def interrupted(self, in_scheduler: bool) -> Chain:
        entry = "lk_trap" if "lk_trap" in self.graph else "lk_preempt"
        depth, chain = self.deepest(entry, "", True, False, False)
        if in_scheduler:
            depth, chain = self.graph[entry].frame, ()
        return depth + self.interrupt, (f"(interrupt) {self.interrupt}", *chain)

    def find_deepest(
        self, title: str, primitive: str, in_scheduler: bool, hit: bool, is_endless: bool
    ) -> Chain:
        """With `hit`, an interrupt may come at any point."""
        name = short(title)
        function = self.graph[title]
        in_scheduler |= bool(re.fullmatch(SCHEDULER, name))
        is_endless |= bool(re.fullmatch(ENDLESS, name))
        if is_endless and name in ("park_until", "sleep_until"):
            return 0, ()
        primitive = function.primitive or primitive
        chains = [self.interrupted(in_scheduler) if hit else (0, ())]
        if name not in ELSEWHERE and not (name == "lk_sched_attend" and in_scheduler):
            if (title, primitive, in_scheduler, hit) in self.open:
                sys.exit(f"stack-bound: recursion: {[short(each) for each, *_ in self.open]}")
            self.open.append((title, primitive, in_scheduler, hit))
            for callee in self.callees(title, primitive):
                chains.append(self.deepest(callee, primitive, in_scheduler, hit, is_endless))
            self.open.pop()
        depth, chain = max(chains)
        return function.frame + depth, (f"{name} {function.frame}", *chain)


def main(build: str, cpu: str, least: str, *shown: str) -> None:
    graph = read_graph(Path(build))
    bound = Bound(graph, cpu)
    headers = " ".join(each.read_text() for each in Path(__file__).parent.parent.glob("include/**/*.h"))
    public = set(re.findall(r"\b(lk_\w+)\(", headers)) & graph.keys()
    base = graph["lk_fiber_main"].frame + 8  # and the canary
    depths = {name: base + bound.deepest(name, "", False, True, False)[0] for name in public}
    worst = max(sorted(depths), key=depths.__getitem__)
    for name in ("lk_yield", "lk_sem_wait", "lk_chan_recv", "lk_mutex_lock_slow", worst):
        print(f"stack for {name}: {depths[name]} bytes")
    for name in shown:
        print(", ".join(bound.deepest(name, "", False, True, False)[1]))
    if depths[worst] > int(least):
        sys.exit(f"stack-bound: that is more than the least stack, {least}")


if __name__ == "__main__":
    main(*sys.argv[1:])
