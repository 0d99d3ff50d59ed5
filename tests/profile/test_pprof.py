"""The pprof file, as Go's own tool reads it."""

import shutil
import subprocess
import unittest

from profiling import VERSION_1, Case, named, read


@unittest.skipUnless(shutil.which("go"), "needs golang-go")
class Pprof(Case):
    def top(self, *options: str) -> str:
        file = self.directory / "profile.pb.gz"
        self.lkey("--load", VERSION_1, "--pprof", file)
        command = ["go", "tool", "pprof", "-top", "-nodefraction=0", *options, str(file)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        self.assertEqual(done.stderr, "")
        return done.stdout

    def test_it_shows_waiting_by_default(self) -> None:
        top = self.top("-unit=ns")
        self.assertIn("Type: delay", top)
        self.assertIn(f"of {read(VERSION_1)['total']['wait_ns']}ns total", top)

    def test_it_has_blame_by_function(self) -> None:
        blame = named(read(VERSION_1)["sites"], "shop::reprice()")["blame_ns"]
        top = self.top("-unit=ns", "-sample_index=caused")
        self.assertRegex(top, rf" *{blame}ns .* shop::reprice")

    def test_it_has_callers_and_can_focus_on_a_lock(self) -> None:
        top = self.top("-sample_index=acquisitions", "-tagfocus=lock=journal")
        self.assertRegex(top, r"\n +300 .* shop::log_order")
        self.assertRegex(top, r"\n +0 .* 300 .* shop::checkout")
        self.assertNotIn("quote", top)
