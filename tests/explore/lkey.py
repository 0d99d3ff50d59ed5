"""Runs lkey explore for the tests. $LKEY is the command."""

import functools
import os
import re
import subprocess
import tempfile
import unittest
from dataclasses import dataclass
from pathlib import Path

LKEY = os.environ["LKEY"]
PROGRAMS = Path(__file__).parent / "programs"
WORK = tempfile.TemporaryDirectory()


@dataclass
class Result:
    status: int
    out: str
    err: str

    def __str__(self) -> str:
        return f"exit {self.status}\n{self.out}{self.err}"

    def field(self, pattern: str) -> str:
        match = re.search(pattern, self.out, re.MULTILINE)
        assert match, f"no {pattern} in: {self}"
        return match[1]

    @property
    def outcomes(self) -> set[str]:
        return set(re.findall(r"^outcome: (.*)$", self.out, re.MULTILINE))

    @property
    def fault(self) -> str:
        return self.field(r"^FAULT: ([^:]*):")

    @property
    def token(self) -> str:
        return self.field(r"--replay (\S+)")

    @property
    def trace(self) -> str:
        return re.sub(r"(?m)^race on .*\n", "", self.out).split("\nFound in execution")[0]


def lkey(*arguments: str, typed: str = "", **environment: str) -> Result:
    done = subprocess.run(
        [LKEY, *arguments],
        env=os.environ | environment,
        input=typed,
        capture_output=True,
        text=True,
    )
    return Result(done.returncode, done.stdout, done.stderr)


def explore(*arguments: str, typed: str = "", **environment: str) -> Result:
    return lkey("explore", *arguments, typed=typed, **environment)


@functools.cache
def build(sources: str, compiler: str = "gcc", level: str = "-O0") -> str:
    """Compiles files of programs/, given by their stems."""
    output = f"{WORK.name}/{sources.replace(' ', '-')}-{compiler}{level}.so"
    files = [str(next(PROGRAMS.glob(f"{stem}.c*"))) for stem in sources.split()]
    compilers = {"CC": compiler, "CXX": {"gcc": "g++", "clang": "clang++"}[compiler]}
    result = explore("-o", output, *files, "--", level, "-D_GNU_SOURCE", **compilers)
    assert result.status == 0, result
    return output


def build_cases(compiler: str = "gcc", level: str = "-O0") -> str:
    """The program of programs/cases.h."""
    return build("cases spins library faults unseen limits", compiler, level)


class Case(unittest.TestCase):
    maxDiff = None

    def expect(self, result: Result, status: int, *texts: str) -> None:
        self.assertEqual(result.status, status, result)
        for text in texts:
            self.assertIn(text, result.out + result.err)

    def expect_replay(self, found: Result, program: str, **environment: str) -> None:
        again = explore("--replay", found.token, program, **environment)
        self.assertEqual((again.status, again.trace), (1, found.trace), found)
