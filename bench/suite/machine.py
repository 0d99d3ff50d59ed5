"""Describes the machine, the build and the peers' versions."""

from __future__ import annotations

import datetime
import json
import os
import platform
import re
import subprocess
from pathlib import Path

from .rows import PEERS


def _ask(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parent)
    except OSError:
        return "unknown"
    return done.stdout.strip() if done.returncode == 0 and done.stdout else "unknown"


def describe(build: Path) -> dict[str, str]:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return {
        "date": datetime.date.today().isoformat(),
        "cpu": model[1] if model else platform.machine(),
        "cores": str(len(os.sched_getaffinity(0))),
        "architecture": platform.machine(),
        "kernel": platform.release().split("-")[0],
        "commit": _ask("git", "describe", "--always", "--dirty"),
        **json.loads((build / "bench/build.json").read_text()),
    }


def peer_versions() -> dict[str, str]:
    packages = dict.fromkeys(peer.package for peer in PEERS.values() if peer.package)
    query = ("dpkg-query", "--show", "--showformat=${source:Upstream-Version}\\n")
    return {package: _ask(*query, package).splitlines()[0] for package in packages}
