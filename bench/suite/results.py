"""The samples of a run, their medians, the verdicts, and the JSON file that keeps them."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import median
from typing import Callable

from .rows import OURS, Faster, NoDearer, NoDearerOrLarger, Row, WaitWithin

FORMAT = 1

Sample = dict[str, float]  # the numbers that one process printed


class BenchError(Exception):
    """Ends the run with a message."""


@dataclass
class Figures:
    """The samples of one implementation in one row, by pass."""

    speed: list[Sample] = field(default_factory=list)
    waits: list[Sample] = field(default_factory=list)
    syscalls: list[Sample] = field(default_factory=list)
    hangs: int = 0

    @property
    def rate(self) -> float:
        """Operations a second."""
        return median(sample["ops"] * 1e9 / sample["elapsed_ns"] for sample in self.speed)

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


def _merit(row: Row) -> Callable[[Figures], float]:
    """What the row ranks implementations by; more is better."""
    if isinstance(row.target, WaitWithin):
        return lambda figures: 1 / (figures.wait("p99") or float("inf"))
    return lambda figures: figures.rate


@dataclass
class Results:
    machine: dict[str, str]
    peers: dict[str, str]  # Debian package: version
    settings: dict[str, int]
    notes: list[str] = field(default_factory=list)
    rows: dict[str, dict[str, Figures]] = field(default_factory=dict)

    def figures(self, row: Row, implementation: str | None = OURS) -> Figures | None:
        found = self.rows.get(row.name, {}).get(implementation or "")
        return found if found and found.speed else None

    def ranking(self, row: Row) -> list[str]:
        """The peers that were measured, best first."""
        measured = {peer: found for peer in row.peers if (found := self.figures(row, peer))}
        return sorted(measured, key=lambda peer: -_merit(row)(measured[peer]))

    def best_peer(self, row: Row) -> str | None:
        return next(iter(self.ranking(row)), None)

    def ratio(self, row: Row) -> float | None:
        """How many times better than the best peer we are."""
        ours, best = self.figures(row), self.figures(row, self.best_peer(row))
        merit = _merit(row)
        return merit(ours) / merit(best) if ours and best and merit(best) else None

    def growth(self, row: Row, implementation: str | None = OURS) -> float | None:
        """The cost of an operation, over its cost in the row that a NoDearer target names."""
        large = self.figures(row, implementation)
        if not isinstance(row.target, NoDearer) or not large:
            return None
        small = self.rows.get(row.target.than, {}).get(implementation or "")
        return large.cost / small.cost if small and small.speed else None

    def met(self, row: Row) -> bool | None:
        """None if the row has no target, or too little was measured to tell."""
        target, ours = row.target, self.figures(row)
        if isinstance(target, Faster) and (ratio := self.ratio(row)) is not None:
            return ratio >= target.ratio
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
