"""What the table of scenarios is made of."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BOTH = ("in time", "timed out")  # the marks of in_time()
# Rereads of one value in a bounded search. A row that needs more fails, since it may never end.
BOUNDED_UNROLL = 64


class VerifyError(Exception):
    """The check could not be made. The message says why."""


@dataclass(frozen=True)
class Row:
    """One search of one scenario."""

    scenario: str
    bound: int | None = None  # on preemptions and stale reads; None for every execution
    cpus: int = 1  # Latchkey spins only if there are more
    membarrier: bool = True
    spurious: int = 1  # wake-ups for each thread
    unroll: int | None = None  # fixed, where a search with no bound would deepen it
    capacity: int | None = None  # of the scenario's channels or pipe
    workers: int | None = None  # of the scenario's scheduler
    ranked: bool = False  # each thread has a higher priority than those started before it
    prompt: bool = False  # each waiter's record says that it wakes promptly
    reaches: tuple[str, ...] = ()  # marks that some execution must reach
    quick: bool = False  # also a CTest case

    def settings(self) -> dict[str, int]:
        """What the scenario reads with row_setting()."""
        given = {"CAPACITY": self.capacity, "WORKERS": self.workers}
        return {name: value for name, value in given.items() if value is not None}

    def environment(self) -> dict[str, str]:
        flags = {"RANKED": self.ranked, "PROMPT": self.prompt}
        given = {**self.settings(), **{name: 1 for name, is_set in flags.items() if is_set}}
        return {"SCENARIO": self.scenario, **{k: str(v) for k, v in given.items()}}

    def mode(self) -> list[str]:
        """The explorer's options that change what is modelled."""
        unroll = self.unroll or (None if self.bound is None else BOUNDED_UNROLL)
        return [
            *(["--cpus", str(self.cpus)] if self.cpus != 1 else []),
            *([] if self.membarrier else ["--no-membarrier"]),
            *(["--spurious", str(self.spurious)] if self.spurious != 1 else []),
            *(["--unroll", str(unroll)] if unroll else []),
        ]


@dataclass(frozen=True)
class Program:
    """A file in verify/scenarios/ and its rows."""

    name: str
    covers: tuple[str, ...]  # patterns for the files whose mutants it is tried on
    rows: tuple[Row, ...]
    sources: tuple[str, ...] = ()  # that it needs besides the portable library
    support: tuple[str, ...] = ()  # files beside it that it needs, besides scenario.c

    @property
    def file(self) -> str:
        return f"verify/scenarios/{self.name}.c"


@dataclass(frozen=True)
class Case:
    """A row with its program."""

    program: Program
    row: Row

    @property
    def name(self) -> str:
        row = self.row
        return "".join(
            [
                f"{self.program.name}.{row.scenario}",
                *(f".{name.lower()}{value}" for name, value in row.settings().items()),
                ".ranked" if row.ranked else "",
                ".prompt" if row.prompt else "",
                f".cpus{row.cpus}" if row.cpus != 1 else "",
                "" if row.membarrier else ".no_membarrier",
                f".spurious{row.spurious}" if row.spurious != 1 else "",
            ]
        )
