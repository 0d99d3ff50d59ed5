"""The outcomes of a tiny program, by brute force from the axioms of RC11.

It shares nothing with the explorer: it lists every choice of values, reads-from and modification
order, and keeps those that satisfy the axioms of Lahav and others (2017), with the release
sequences of C++20. A relation is a list that gives each event's successors as a bit mask.
"""

from collections.abc import Iterable, Iterator
from itertools import permutations, product
from typing import NamedTuple

from tiny import LOCATIONS, Program, Step, outcome

Relation = list[int]
PLAIN = len(LOCATIONS)  # added to the location of a plain access
FAILURE_ORDER = {"rel": "rlx", "ar": "acq"}
UNFINISHED = "?"


class Event(NamedTuple):
    at: int | None  # None for a fence
    read: int | None
    wrote: int | None
    order: str


def effects(step: Step, values: list[set[int]]) -> Iterator[tuple[Event, int | None]]:
    """Each event that the step may be, with the register's new value."""
    at = step.at + PLAIN * (step.op in ("get", "put"))
    if step.op == "fence":
        yield Event(None, None, None, step.order), None
    elif step.op in ("st", "put"):
        yield Event(at, None, step.a, step.order), None
    elif step.op in ("cas", "weak"):
        yield Event(at, step.a, step.b, step.order), 1
        for value in values[at] - ({step.a} if step.op == "cas" else set()):
            yield Event(at, value, None, FAILURE_ORDER.get(step.order, step.order)), 0
    else:
        for value in values[at]:
            yield Event(at, value, step.a if step.op == "swap" else None, step.order), value


def paths(
    steps: list[Step], values: list[set[int]], turns: int, pc: int = 0, register: int = 0
) -> Iterator[tuple[list[Event], str]]:
    if pc >= len(steps):
        yield [], ""
        return
    step = steps[pc]
    if step.op in ("jeq", "jne"):
        move = step.b if (register == step.a) == (step.op == "jeq") else 1
        if move > 0 or turns:
            yield from paths(steps, values, turns - (move < 0), pc + move, register)
        else:
            yield [], UNFINISHED
    elif step.op == "say":
        for events, said in paths(steps, values, turns, pc + 1, register):
            yield events, str(register) + said
    else:
        for event, value in effects(step, values):
            after = register if value is None else value
            for events, said in paths(steps, values, turns, pc + 1, after):
                yield [event, *events], said


def members(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def relation(size: int, pairs: Iterable[tuple[int, int]]) -> Relation:
    result = [0] * size
    for a, b in pairs:
        result[a] |= 1 << b
    return result


def union(first: Relation, *others: Relation) -> Relation:
    for other in others:
        first = [a | b for a, b in zip(first, other)]
    return first


def chain(first: Relation, *others: Relation) -> Relation:
    for other in others:
        result = [0] * len(first)
        for a, mask in enumerate(first):
            for b in members(mask):
                result[a] |= other[b]
        first = result
    return first


def closure(edges: Relation) -> Relation:
    for via in range(len(edges)):
        edges = [mask | edges[via] if mask >> via & 1 else mask for mask in edges]
    return edges


def reflexive(edges: Relation) -> bool:
    return any(mask >> a & 1 for a, mask in enumerate(edges))


class Graph:
    """The events of one path through each thread."""

    def __init__(self, threads: list[list[Event]]):
        self.events = events = [event for thread in threads for event in thread]
        owners = [number for number, thread in enumerate(threads) for _ in thread]
        self.size = size = len(events)
        self.pairs = [(a, b) for b in range(size) for a in range(b)]
        self.sb = relation(size, ((a, b) for a, b in self.pairs if owners[a] == owners[b]))
        self.writes = [
            [i for i, event in enumerate(events) if event.at == at and event.wrote is not None]
            for at in range(2 * PLAIN)
        ]

    def only(self, *orders: str, fence: bool | None = None) -> Relation:
        return [
            (event.order in orders and fence in (None, event.at is None)) << i
            for i, event in enumerate(self.events)
        ]

    def sources(self, event: Event) -> list[int | None]:
        """None stands for the initial value, or for no read."""
        if event.at is None or event.read is None:
            return [None]
        stores = [i for i in self.writes[event.at] if self.events[i].wrote == event.read]
        return [*stores, None] if event.read == 0 else [*stores]

    def happens_before(self, rf: Relation) -> Relation:
        atomic = [(e.at is not None and e.at < PLAIN) << i for i, e in enumerate(self.events)]
        updates = [(e.wrote is not None) << i for i, e in enumerate(self.events)]
        sequence = union(atomic, closure(chain(rf, updates)))
        releases, acquires = ("rel", "ar", "sc"), ("acq", "ar", "sc")
        start = union(self.only(*releases), chain(self.only(*releases, fence=True), self.sb))
        end = union(self.only(*acquires), chain(self.sb, self.only(*acquires, fence=True)))
        return closure(union(self.sb, chain(start, sequence, rf, end)))

    def coherence(
        self, sources: tuple[int | None, ...], orders: tuple[tuple[int, ...], ...]
    ) -> Relation | None:
        """Modification order and from-reads, or None if an update does not follow its source."""
        pairs = [pair for order in orders for pair in zip(order, order[1:])]
        for i, (event, source) in enumerate(zip(self.events, sources)):
            if event.at is None or event.read is None:
                continue
            order = orders[event.at]
            later = order[0 if source is None else order.index(source) + 1 :]
            if event.wrote is not None and later[:1] != (i,):
                return None
            pairs += [(i, store) for store in later if store != i]
        return relation(self.size, pairs)

    def has_total_order(self, hb: Relation, eco: Relation) -> bool:
        sc, fences = self.only("sc"), self.only("sc", fence=True)
        same = [
            sum((a.at is not None and a.at == b.at) << i for i, b in enumerate(self.events))
            for a in self.events
        ]
        elsewhere = [mask & ~here for mask, here in zip(self.sb, same)]
        hb_here = [mask & here for mask, here in zip(hb, same)]
        writes = [(e.wrote is not None) << i for i, e in enumerate(self.events)]
        scb = union(self.sb, chain(elsewhere, hb, elsewhere), hb_here, chain(eco, writes))
        base = chain(union(sc, chain(fences, hb)), scb, union(sc, chain(hb, fences)))
        between_fences = chain(fences, union(hb, chain(hb, eco, hb)), fences)
        return not reflexive(closure(union(base, between_fences)))

    def races(self, hb: Relation) -> bool:
        return any(
            self.events[a].at == self.events[b].at
            and (self.events[a].at or 0) >= PLAIN
            and (self.events[a].wrote, self.events[b].wrote) != (None, None)
            and not (hb[a] >> b & 1 or hb[b] >> a & 1)
            for a, b in self.pairs
        )

    def executions(self) -> Iterator[tuple[list[int], bool]]:
        """The final memory of each, and whether it has a data race."""
        for sources in product(*map(self.sources, self.events)):
            rf = relation(self.size, ((w, r) for r, w in enumerate(sources) if w is not None))
            if reflexive(closure(union(self.sb, rf))):
                continue
            hb = self.happens_before(rf)
            choices = [
                [
                    order
                    for order in permutations(writes)
                    if not any(hb[b] >> a & 1 for a, b in zip(order, order[1:]))
                ]
                for writes in self.writes
            ]
            for orders in product(*choices):
                edges = self.coherence(sources, orders)
                if edges is None:
                    continue
                eco = closure(union(rf, edges))
                if reflexive(union(eco, chain(hb, eco))) or not self.has_total_order(hb, eco):
                    continue
                memory = [self.events[order[-1]].wrote or 0 if order else 0 for order in orders]
                yield memory[:PLAIN], self.races(hb)


def outcomes(program: Program, turns: int) -> set[str] | None:
    """Of the executions in which no thread jumps back more often. None if one has a data race."""
    values = [{0} for _ in range(2 * PLAIN)]
    for step in (step for thread in program for step in thread):
        if step.op in ("st", "swap", "put", "cas", "weak"):
            value = step.b if step.op in ("cas", "weak") else step.a
            values[step.at + PLAIN * (step.op == "put")].add(value)
    found = set()
    for threads in product(*(paths(thread, values, turns) for thread in program)):
        for memory, races in Graph([events for events, _ in threads]).executions():
            if races:
                return None
            found.add(outcome([said for _, said in threads], memory))
    return {text for text in found if UNFINISHED not in text}
