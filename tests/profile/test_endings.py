"""Reports survive however the program ends."""

import os
import pty
import signal
import subprocess
from typing import Any

from profiling import MS, PROFILE, PROGRAMS, Case, named, read


class Endings(Case):
    def expect_three_still_waiting(self, profile: Any) -> None:
        (hot,) = profile["locks"]
        self.assertEqual((hot["acquisitions"], hot["contended"], hot["unfinished"]), (1, 0, 3))
        self.assertGreaterEqual(named(hot["sites"], "victim")["wait_ns"], 3 * 50 * MS)
        self.assertEqual(named(hot["sites"], "culprit")["blame_ns"], hot["wait_ns"])

    def test_a_killed_program_is_reported_with_its_waits_in_progress(self) -> None:
        profile = self.play("crash", status=-signal.SIGKILL)
        self.expect_three_still_waiting(profile)
        self.assertEqual(profile["signal"], signal.SIGKILL)
        self.assertIn("hot [3 still waiting]", self.table)

    def test_ctrl_c_ends_the_program_and_not_the_report(self) -> None:
        keyboard, terminal = pty.openpty()
        self.addCleanup(os.close, keyboard)
        self.addCleanup(os.close, terminal)
        command = [*PROFILE, "--json", str(self.json), str(PROGRAMS / "scenes"), "stuck"]
        with subprocess.Popen(
            ["setsid", "--ctty", "env", "--default-signal=INT", *command],
            stdin=terminal,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process:
            assert process.stdout
            self.assertEqual(process.stdout.readline(), b"stuck\n")
            os.write(keyboard, b"\x03")
        self.assertEqual(process.returncode, -signal.SIGINT)
        self.expect_three_still_waiting(read(self.json))

    def test_forked_children_are_added_and_nothing_is_counted_twice(self) -> None:
        (busy,) = self.play("forks")["locks"]
        self.assertEqual((busy["name"], busy["acquisitions"]), ("busy", 3110))

    def test_programs_that_a_script_runs_are_added(self) -> None:
        script = '"$0" forks; exec "$0" forks'
        self.lkey("--json", self.json, "sh", "-c", script, PROGRAMS / "scenes")
        self.assertEqual(named(read(self.json)["locks"], "busy")["acquisitions"], 6220)

    def test_the_waits_of_a_dead_child_stop_growing(self) -> None:
        profile = self.play("child_crashes")
        self.expect_three_still_waiting(profile)
        self.assertLess(profile["total"]["wait_max_ns"], profile["duration_ns"] - 500 * MS)
