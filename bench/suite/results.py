"""The samples of a run, their medians, the verdicts, and the JSON file that keeps them."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import median
from typing import Callable

from .estimate import Estimate, estimate
from .rows import (
    GLIBC,
    GROUPS,
    LEAST_SPEED,
    MOST_CPU,
    OURS,
    Faster,
    FewMembarriers,
    Flat,
    NoDearer,
    NoDearerOrLarger,
    Row,
    WaitWithin,
)

FORMAT = 2

Sample = dict[str, float]  # the numbers that one process printed, and its round
Measure = Callable[[Sample], float]


class BenchError(Exception):
    """Ends the run with a message."""


@dataclass
class Figures:
    """The samples of one implementation in one row, by pass."""

    speed: list[Sample] = field(default_factory=list)
    waits: list[Sample] = field(default_factory=list)
    syscalls: list[Sample] = field(default_factory=list)
    hangs: int = 0
    dropped: bool = False  # left the rounds early, as clearly not the best peer

    @property
    def rate(self) -> float:
        """Operations a second."""
        return median(map(_rate, self.speed))

    @property
    def cost(self) -> float:
        """Nanoseconds an operation."""
        return 1e9 / self.rate if self.rate else float("inf")

    @property
    def starved(self) -> int:
        return sum("starved" in sample for sample in self.speed)

    @property
    def cpu(self) -> float | None:
        return _per_operation(self.speed, "cpu_ns")

    @property
    def resident(self) -> float | None:
        return _per_operation(self.speed, "resident_bytes")

    @property
    def membarrier_rate(self) -> float:
        """Calls a second, as the preloaded counter saw them."""
        return median(run["membarriers_seen"] * 1e9 / run["elapsed_ns"] for run in self.speed)

    def calls(self, kind: str) -> float | None:
        """Of "syscalls" or "membarriers", for each operation."""
        return _per_operation(self.syscalls, kind)

    def wait(self, which: str) -> float | None:
        """The p50, p99, p999 or max wait in nanoseconds."""
        key = f"wait_{which}_ns"
        values = [sample[key] for sample in self.speed + self.waits if key in sample]
        return median(values) if values else None


def _per_operation(samples: list[Sample], key: str) -> float | None:
    values = [sample[key] / sample["ops"] for sample in samples if key in sample and sample["ops"]]
    return median(values) if values else None


def _quotient(above: float, below: float) -> float:
    """A starved run may have no operations. Two such runs are a tie."""
    return 1 if above == below else above / below if below else math.inf


def _rate(sample: Sample) -> float:
    return sample["ops"] * 1e9 / sample["elapsed_ns"]


def _thrift(sample: Sample) -> float:
    """Operations for each nanosecond of CPU time."""
    return sample["ops"] / max(sample["cpu_ns"], 1)


def _merit(row: Row) -> Measure:
    """What the row ranks implementations by; more is better."""
    if isinstance(row.target, WaitWithin):
        return lambda sample: 1 / (sample.get("wait_p99_ns") or math.inf)
    return _thrift if row.by_cpu else _rate


@dataclass
class Results:
    machine: dict[str, str]
    peers: dict[str, str]  # Debian package: version
    settings: dict[str, int]  # reps, ms, cap_ms and rounds_per_ms
    notes: list[str] = field(default_factory=list)
    rows: dict[str, dict[str, Figures]] = field(default_factory=dict)

    def figures(self, row: Row, implementation: str | None = OURS) -> Figures | None:
        found = self.rows.get(row.name, {}).get(implementation or "")
        return found if found and found.speed else None

    def ranking(self, row: Row) -> list[str]:
        """The peers that were measured, best first."""
        measured = {peer: found for peer in row.peers if (found := self.figures(row, peer))}
        merit = {peer: median(map(_merit(row), found.speed)) for peer, found in measured.items()}
        return sorted(measured, key=lambda peer: (measured[peer].dropped, -merit[peer]))

    def best_peer(self, row: Row) -> str | None:
        return next(iter(self.ranking(row)), None)

    def compare(
        self, row: Row, first: str, second: str | None, measure: Measure | None = None
    ) -> Estimate | None:
        """How many times better the first is, from the rounds in which both ran."""
        one, other = self.figures(row, first), self.figures(row, second)
        if not one or not other:
            return None
        merit = measure or _merit(row)
        theirs = {sample["round"]: merit(sample) for sample in other.speed}
        paired = (sample for sample in one.speed if sample["round"] in theirs)
        return estimate([_quotient(merit(sample), theirs[sample["round"]]) for sample in paired])

    def estimate(self, row: Row) -> Estimate | None:
        """How many times better than the best peer we are."""
        return self.compare(row, OURS, self.best_peer(row))

    def ratio(self, row: Row) -> float | None:
        found = self.estimate(row)
        return found.value if found else None

    def over_glibc(self, row: Row, name: str = OURS) -> Estimate | None:
        return self.compare(row, name, GLIBC, _rate)

    def cpu_over_glibc(self, row: Row, name: str = OURS) -> Estimate | None:
        return self.compare(row, GLIBC, name, _thrift)

    def growth_from(self, row: Row, name: str) -> Estimate | None:
        """Our cost with the most processors feigned, over our cost as the variant named."""
        return self.compare(row, name, OURS)

    def within_bounds(self, row: Row) -> bool | None:
        """None if the row is not held to glibc, or glibc was not measured."""
        verdicts = [
            speed.value >= LEAST_SPEED and cpu.value <= MOST_CPU
            for name in (OURS, *row.variants)
            if (speed := self.over_glibc(row, name)) and (cpu := self.cpu_over_glibc(row, name))
        ]
        return all(verdicts) if row.bounded and verdicts else None

    def grid_ratios(self) -> list[float]:
        return [ratio for row in GROUPS["grid"] if (ratio := self.ratio(row)) is not None]

    def growth(self, row: Row, implementation: str | None = OURS) -> float | None:
        """The cost of an operation, over its cost in the row that a NoDearer target names."""
        large = self.figures(row, implementation)
        if not isinstance(row.target, NoDearer) or not large:
            return None
        small = self.rows.get(row.target.than, {}).get(implementation or "")
        return _quotient(large.cost, small.cost) if small and small.speed else None

    def met(self, row: Row) -> bool | None:
        """None if the row has no target, or too little was measured to tell."""
        target, ours = row.target, self.figures(row)
        if isinstance(target, Faster):
            ratio = self.over_glibc(row) if target.glibc else self.estimate(row)
            return ratio.value >= target.ratio if ratio else None
        if isinstance(target, Flat):
            least, *others = row.variants
            costs = [cost for name in (*others, OURS) if (cost := self.compare(row, least, name))]
            return all(cost.value <= target.allowance for cost in costs) if costs else None
        if isinstance(target, FewMembarriers) and ours:
            return ours.membarrier_rate <= target.a_second
        if isinstance(target, WaitWithin) and ours and (wait := ours.wait("p99")) is not None:
            return wait <= target.nanoseconds and not ours.starved
        if isinstance(target, NoDearer) and (growth := self.growth(row)) is not None:
            resident = ours.resident if ours else None
            large = isinstance(target, NoDearerOrLarger) and (resident or 0) > target.resident
            return growth <= target.allowance and not large
        return None

    def complete(self, row: Row) -> bool:
        """Whether every implementation took part."""
        return set(row.implementations) <= set(self.rows.get(row.name, {}))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps({"format": FORMAT, **asdict(self)}, indent=1) + "\n")


def _load_one(path: Path) -> Results:
    try:
        saved = json.loads(path.read_text())
        if saved["format"] != FORMAT:
            raise BenchError(f"{path} has format {saved['format']}, and this reads format {FORMAT}")
        rows = {
            name: {implementation: Figures(**passes) for implementation, passes in row.items()}
            for name, row in saved["rows"].items()
        }
        return Results(saved["machine"], saved["peers"], saved["settings"], saved["notes"], rows)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise BenchError(f"{path} is not a file of benchmark results: {error!r}") from error


def load(paths: list[Path]) -> Results:
    """A row in a later file replaces that row whole, so every ratio still comes from one run."""
    results = _load_one(paths[0])
    for path in paths[1:]:
        later = _load_one(path)
        if any(later.machine[key] != results.machine[key] for key in ("cpu", "cores")):
            raise BenchError(f"{path} and {paths[0]} come from different machines")
        results.rows.update(later.rows)
        for text in later.notes:
            results.note(text)
    return results
