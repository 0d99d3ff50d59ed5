"""Runs lkey profile for the tests. $LKEY is the command, and $PROGRAMS has programs/ built."""

import json
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

PROFILE = [os.environ["LKEY"], "profile"]
PROGRAMS = Path(os.environ["PROGRAMS"])
VERSION_1 = Path(__file__).parent / "version-1.json"
MS = 1_000_000

# What programs/native.c calls its lock, as a report has it.
HOSTILE = "</script><img src=x>\ufffd\x1b[2J<!--"


class Figures(dict[str, Any]):
    def __missing__(self, key: str) -> int:
        return 0


def read(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"), object_hook=Figures)


def named(rows: list[Figures], start: str) -> Figures:
    found = [row for row in rows if (row["name"] + " ").startswith(start + " ")]
    assert len(found) == 1, f"no single {start} in {[row['name'] for row in rows]}"
    return found[0]


class Case(unittest.TestCase):
    maxDiff = None

    def setUp(self) -> None:
        self.directory = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.directory)
        self.json = self.directory / "profile.json"

    def lkey(self, *arguments: str | Path, status: int = 0, typed: str = "") -> Any:
        command = [*PROFILE, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", input=typed)
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def play(self, scene: str, program: str = "scenes", status: int = 0) -> Any:
        done = self.lkey("--json", self.json, PROGRAMS / program, scene, status=status)
        self.table = done.stderr
        return read(self.json)
