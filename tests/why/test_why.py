"""lkey why, as its users run it, on the programs of scenes.cpp."""

import json
import os
import resource
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

LKEY, SCENES = os.environ["LKEY"], os.environ["SCENES"]


def states(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return [(task / "stat").read_text().rpartition(")")[2][1] for task in tasks]


def await_quiet(pid, running=0):
    """Every scene says that it is ready just before its last waits begin."""
    while states(pid).count("S") < len(states(pid)) - running:
        time.sleep(0.01)


class Case(unittest.TestCase):
    def setUp(self):
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.directory = Path(directory.name)

    def start(self, scene, program=(SCENES,), running=0, **options):
        self.process = subprocess.Popen(
            [*program, scene], stdout=subprocess.PIPE, text=True, cwd=self.directory, **options
        )
        self.addCleanup(self.process.communicate)
        self.addCleanup(self.process.kill)
        line = self.process.stdout.readline()
        pid = self.process.pid if line == "ready\n" else int(line)
        await_quiet(pid, running)
        return pid

    def lkey(self, *arguments):
        self.ran = subprocess.run(
            [LKEY, "why", *map(str, arguments)], capture_output=True, text=True, cwd=self.directory
        )
        return self.ran

    def account(self, *subject):
        self.lkey("--json", "why.json", *subject)
        self.assertEqual(self.ran.stderr, "")
        account = json.loads((self.directory / "why.json").read_text())
        self.assertEqual((account["format"], account["version"]), ("lkey-why", 1))
        self.assertEqual(self.ran.returncode, 66 if account["proved"] else 0)
        return account

    def expect(self, scene, verdict, proved, *phrases, **options):
        with self.subTest(scene):
            account = self.account(self.start(scene, **options))
            self.assertEqual((account["verdict"], account["proved"]), (verdict, proved), self.ran)
            for phrase in phrases:
                self.assertRegex(self.ran.stdout, phrase)
            self.assertIsNone(self.process.poll())
            self.process.kill()
            return account


class Causes(Case):
    def test_a_cycle_may_pass_through_anything_that_has_a_holder(self):
        for scene, wait in [
            ("mutex", "for mutex queue, held by"),
            ("read", "to read shelf, held by"),
            ("write", "to write shelf, held by"),
            ("once", "for once setup, run by"),
            ("guard", r"guard variable for guarded\(\)::value, run by"),
            ("stdio", "the lock of stdout, held by"),
            ("loader", "the dynamic loader's lock, held by"),
            ("join", "for the end of thread"),
        ]:
            self.expect(scene, "cycle", True, wait, "mutex table, held by", r"scenes\.cpp:\d+")

    def test_a_cycle_with_a_deadline_is_only_likely(self):
        self.expect("timed", "cycle", False, "mutex timed, held by .* deadline")

    def test_every_thread_waits(self):
        for scene, wait in [
            ("condition", "on condition filled\n"),
            ("semaphore", "for semaphore done\n"),
            ("barrier", "at barrier gate\n"),
            ("readers", "shelf, which is held for reading"),
        ]:
            self.expect(scene, "all-waiting", True, wait, "which holds table")

    def test_the_holder_has_gone(self):
        self.expect("ended", "abandoned", True, "table is held by thread .* has ended")
        self.expect("fork", "abandoned", True, "a fork left behind")

    def test_the_holder_that_most_wait_behind_is_named_and_like_stacks_are_one(self):
        account = self.expect("crowd", "held-up", False, "1000 tasks are held up", "hold_and_serve")
        self.assertEqual(sum(len(group["tasks"]) for group in account["groups"]), 1001)
        self.assertLessEqual(len(account["groups"]), 4)

    def test_a_spinner_is_seen(self):
        pid = self.start("spin", running=1)
        while self.account(pid)["verdict"] == "busy":  # it has yet to begin
            pass
        self.assertIn("spins for spin", self.ran.stdout)

    def test_neither_symbols_nor_the_drop_in_matter(self):
        bare = self.directory / "bare"
        subprocess.run(["strip", "-o", bare, SCENES], check=True)
        for scene in "mutex", "once", "guard":
            self.expect(scene, "cycle", True, r"mutex bare\+0x", program=(bare,))
        self.expect("mutex", "cycle", True, "queue", program=(LKEY, "run", SCENES))


class Restraint(Case):
    def test_healthy_programs_are_not_hung(self):
        self.expect("idle", "idle", False, "idle")
        self.expect("awaits_signal", "idle", False, "wait for a signal")
        pid = self.start("busy", running=2)
        for _ in range(5):
            self.assertFalse(self.account(pid)["proved"])

    def test_a_wait_that_may_yet_end_proves_nothing(self):
        self.expect("may_be_posted", "held-up", False, "holds table")
        self.expect("forker_holds", "abandoned", False, "table")

    def test_no_write_is_cut_short(self):
        pid = self.start("writer", running=2)
        for _ in range(8):
            self.account(pid)
        self.assertIsNone(self.process.poll())

    def test_the_process_goes_on_even_if_lkey_is_killed(self):
        pid = self.start("crowd")
        for delay in range(0, 60, 10):
            with subprocess.Popen([LKEY, "why", str(pid)], stdout=subprocess.DEVNULL) as lkey:
                time.sleep(delay / 1000)
                lkey.kill()
            await_quiet(pid)
        self.assertIsNone(self.process.poll())

    def test_a_stopped_process_stays_stopped(self):
        pid = self.start("awaits_signal")
        os.kill(pid, signal.SIGSTOP)
        os.waitpid(pid, os.WUNTRACED)
        self.assertEqual(self.account(pid)["verdict"], "stopped")
        self.assertEqual(states(pid), ["T"])


class Native(Case):
    def test_cycles_mix_latchkeys_locks_with_glibcs(self):
        self.expect("native_mixed", "cycle", True, "mutex ledger, held by")
        self.expect("native_rwlock", "cycle", True, "to read tree, held by")

    def test_fibers_have_their_names_and_stacks(self):
        phrases = r'fiber 2 "clerk" waits for mutex books\?\[2J, held by fiber 1', "wants_ledger"
        self.expect("fiber_join", "cycle", True, *phrases)
        self.expect("fibers_idle", "idle", False, "semaphore never", "sleeps")

    def test_a_run_that_can_never_wake_says_so(self):
        pid = self.start("fibers_stuck", stderr=subprocess.PIPE)
        self.assertIn(f"`lkey why {pid}`", self.process.stderr.readline())
        await_quiet(pid)
        account = self.account(pid)
        self.assertEqual((account["verdict"], account["proved"]), ("all-waiting", True), self.ran)
        self.assertEqual([len(group["tasks"]) for group in account["groups"]], [100])


class Command(Case):
    def refuses(self, message, *arguments):
        self.assertEqual(self.lkey(*arguments).returncode, 2)
        self.assertIn(message, self.ran.stderr)

    def test_mistakes_are_named(self):
        self.refuses("needs one process id")
        self.refuses("not a process id", "server")
        self.refuses("no process 99999999", 99999999)
        self.refuses("not a core file", "--core", SCENES)
        self.refuses("No such file", "--core", "absent")

    def test_a_core_file_tells_the_same(self):
        pattern = Path("/proc/sys/kernel/core_pattern").read_text()
        if "|" in pattern or "/" in pattern or resource.getrlimit(resource.RLIMIT_CORE)[1] != -1:
            self.skipTest("the kernel would not write a core file here")
        pid = self.start("once")
        resource.prlimit(pid, resource.RLIMIT_CORE, (-1, -1))
        os.kill(pid, signal.SIGABRT)
        self.process.wait()
        (core,) = self.directory.iterdir()
        account = self.account("--core", core)
        self.assertEqual((account["verdict"], account["proved"]), ("cycle", True))
        self.assertIn("once setup", account["cause"])
        os.truncate(core, 20000)
        self.refuses("cut short", "--core", core)


class UnderCheck(Case):
    def test_a_proved_hang_ends_the_run(self):
        for scene in "join", "semaphore", "once", "fork":
            with self.subTest(scene):
                ran = subprocess.run([LKEY, "check", SCENES, scene], capture_output=True, text=True)
                self.assertEqual(ran.returncode, 66)
                self.assertRegex(ran.stderr, "lkey check: hang: .*table")

    def test_an_interrupted_run_tells_what_was_stuck(self):
        """lkey first loads its reader of symbols when it makes the account."""
        command = [LKEY, "check", SCENES, "held_up"]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as run:
            run.stdout.readline()
            while "liblatchkey-symbols" not in Path(f"/proc/{run.pid}/maps").read_text():
                time.sleep(0.02)
            run.send_signal(signal.SIGTERM)
            self.assertRegex(run.communicate()[1], "likely hang: .* holds table")
            self.assertEqual(run.returncode, 66)
