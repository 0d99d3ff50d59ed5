"""lkey check, as its users run it, on the programs of scenes.cpp."""

import json
import os
import signal
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any
from unittest import mock

import browser

LKEY, SCENES, PLUGIN = (os.environ[name] for name in ("LKEY", "SCENES", "PLUGIN"))
DROP_IN = os.environ["DROP_IN"]
SOURCE = Path(__file__).with_name("scenes.cpp")
ACCOUNTS, LEDGER = "bank::accounts", "bank::ledger"
QUIET = r"\Alkey check: watched .*\nlkey check: 0 reports\n\Z"
HOSTILE = '</script><b>vector<T>"\n'


def marked(mark: str) -> tuple[str, int]:
    lines = SOURCE.read_text().splitlines()
    return SOURCE.name, next(i for i, line in enumerate(lines, 1) if f"mark: {mark}" in line)


def lines_of(use: Any) -> list[tuple[str, int]]:
    return [(Path(frame["file"]).name, frame["line"]) for frame in use["stack"] if frame["file"]]


def locks_of(report: Any) -> list[str]:
    return sorted(step["lock"]["name"] for step in report["steps"])


class Case(unittest.TestCase):
    def setUp(self) -> None:
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.directory = Path(directory.name)

    def lkey(self, *arguments: object) -> "subprocess.CompletedProcess[str]":
        command = [LKEY, "check", *map(str, arguments)]
        self.ran = subprocess.run(
            command, capture_output=True, text=True, timeout=60, cwd=self.directory
        )
        return self.ran

    def reports(self, *command: object) -> Any:
        self.lkey("--json", "out.json", *command)
        self.document = json.loads((self.directory / "out.json").read_text())
        self.assertEqual(self.ran.returncode, 66 if self.document["reports"] else 0, self.ran)
        return self.document["reports"]

    def only(self, kind: str, *scene: object, program: object = SCENES) -> Any:
        reports = self.reports(program, *scene)
        self.assertEqual([report["kind"] for report in reports], [kind], self.ran.stderr)
        return reports[0]

    def quiet(self, *scenes: str) -> None:
        for scene in scenes:
            with self.subTest(scene):
                self.assertRegex(self.lkey(SCENES, scene).stderr, QUIET)
                self.assertEqual(self.ran.returncode, 0)


class Cycles(Case):
    def test_every_edge_has_both_stacks_and_named_locks(self) -> None:
        report = self.only("order", "inversion")
        self.assertEqual(locks_of(report), [ACCOUNTS, LEDGER])
        self.assertEqual(len({step["task"] for step in report["steps"]}), 2)
        for step in report["steps"]:
            self.assertIn(marked("inner"), lines_of(step["lock"]))
            self.assertIn(marked("outer"), lines_of(step["held"]))
        self.assertIn("nest<std::mutex, std::mutex>", self.ran.stderr)
        self.assertIn("%s:%d" % marked("inner"), self.ran.stderr)
        self.assertEqual(self.ran.stdout, "")

    def test_each_way_to_a_cycle_is_reported_once(self) -> None:
        scenes = "repeated c11 condition gate_dropped gate_read reader_and_writer polite_writer spin"
        for scene in scenes.split():
            with self.subTest(scene):
                self.assertEqual(len(self.only("order", scene)["steps"]), 2)

    def test_a_cycle_may_be_long(self) -> None:
        report = self.only("order", "ring")
        self.assertEqual(len(set(locks_of(report))), 300)
        self.assertIn("needs 300 threads at once", report["title"])

    def test_classes_show_an_inversion_between_instances(self) -> None:
        self.quiet("instances")
        (report,) = self.reports("--classes", SCENES, "instances")
        places = [f"a lock made at {SOURCE.name}:{marked(mark)[1]}" for mark in ("head", "body")]
        self.assertEqual(locks_of(report), sorted(places))
        self.assertEqual(len(self.reports("--classes", SCENES, "one_instance")), 1)

    def test_one_edge_may_close_two_cycles(self) -> None:
        found = sorted(locks_of(report) for report in self.reports(SCENES, "diamond"))
        expected = [[ACCOUNTS, "bank::audit", "bank::gate"], [ACCOUNTS, "bank::gate", LEDGER]]
        self.assertEqual(found, expected)

    def test_forked_siblings_have_cycles_of_their_own(self) -> None:
        self.assertEqual(len(self.reports(SCENES, "siblings")), 2)

    def test_a_lock_that_is_unmapped_while_held_is_not_touched(self) -> None:
        self.quiet("unmapped_while_held")

    def test_a_real_deadlock_is_shown_and_ended(self) -> None:
        for scene, other in ("deadlock", "left"), ("deadlock_in_child", LEDGER):
            report = self.only("deadlock", scene)
            self.assertEqual(locks_of(report), [ACCOUNTS, other])
            self.assertTrue(self.document["deadlocked"])
            for step in report["steps"]:
                self.assertIn(marked("stuck"), lines_of(step["lock"]))

    def test_a_stripped_program_gets_module_and_offset(self) -> None:
        subprocess.run(["strip", "-o", self.directory / "bare", SCENES], check=True)
        step = self.only("order", "inversion", program="./bare")["steps"][0]
        self.assertRegex(step["lock"]["name"], r"^bare\+0x[0-9a-f]+$")
        self.assertIn(f"bare+{step['lock']['stack'][0]['offset']:#x}", self.ran.stderr)

    def test_an_unloaded_library_keeps_its_names(self) -> None:
        report = self.only("order", "plugin", PLUGIN)
        self.assertEqual(locks_of(report), ["plugin_locks", "plugin_locks+0x28"])
        self.assertEqual(lines_of(report["steps"][0]["lock"])[0][0], "plugin.c")


class NoFalseAlarms(Case):
    def test_calls_that_cannot_wait_for_ever(self) -> None:
        self.quiet("scoped", "timed", "recursive")

    def test_a_common_outer_lock(self) -> None:
        self.quiet("gated")

    def test_readers(self) -> None:
        self.quiet("readers", "polite_readers")

    def test_a_new_mutex_at_an_old_address(self) -> None:
        self.quiet("reused")

    def test_lawful_ways_to_end(self) -> None:
        self.quiet("cancelled", "robust", "fork_holding", "exit", "stops_the_world")

    def test_a_long_wait_is_not_a_deadlock(self) -> None:
        self.quiet("long_wait")


class Misuse(Case):
    def test_each_is_named_with_its_lock(self) -> None:
        for scene, kind, lock in [
            ("relock", "relock", ACCOUNTS),
            ("relock_checked", "relock", "checked"),
            ("unlock", "unlock", ACCOUNTS),
            ("destroy", "destroy", "plain"),
            ("thread_exit", "exit", ACCOUNTS),
            ("destroyed", "destroyed", "plain"),
            ("destroyed_rwlock", "destroyed", "polite"),
            ("reread", "relock", "polite"),
        ]:
            with self.subTest(scene):
                self.assertEqual(locks_of(self.only(kind, scene)), [lock])
                self.assertEqual(self.document["deadlocked"], scene == "relock")
                self.assertIn(SOURCE.name, self.ran.stderr)


class Limits(Case):
    def test_hundreds_of_held_locks(self) -> None:
        self.assertEqual(len(self.only("order", "many_held")["steps"]), 2)
        self.assertEqual(self.document["warnings"], [])

    def test_too_many_held_locks_are_a_warning(self) -> None:
        self.assertEqual(self.reports(SCENES, "too_many_held"), [])
        self.assertIn("held more than 1024 locks", self.ran.stderr)

    def test_short_lived_locks_neither_fill_memory_nor_push_out_global_ones(self) -> None:
        self.assertEqual(locks_of(self.only("order", "short_lived")), [ACCOUNTS, LEDGER])
        self.assertLess(int(self.ran.stdout), 70)
        self.assertIn("was full", self.ran.stderr)


class Coverage(Case):
    def test_the_report_says_what_was_watched(self) -> None:
        self.only("order", "inversion")
        self.assertEqual(self.document["watched"], {"processes": 1, "threads": 3, "locks": 2})

    def test_what_went_unseen_is_a_warning(self) -> None:
        for command, warning in [
            (["env", "-i", SCENES, "inversion"], "check_scenes (process"),
            ([SCENES, "shells", "LD_PRELOAD"], "the shell of system() (from process"),
            ([SCENES, "shells", "LKEY_WATCH"], "and 1 more were not watched"),
            ([SCENES, "daemon"], "has outlived it"),
            ([SCENES, "futex_lock"], "cannot be checked"),
        ]:
            with self.subTest(warning):
                self.assertEqual(self.reports(*command), [])
                self.assertIn(warning, "".join(self.document["warnings"]))
        self.quiet("semaphore_for_work", "shells")

    def test_a_lookup_of_the_c_library_may_take_locks(self) -> None:
        source = SOURCE.with_name("locking_lookup.c")
        flags = "-D_GNU_SOURCE", "-rdynamic", "-pthread"
        subprocess.run(["cc", *flags, source, "-ldl"], cwd=self.directory, check=True)
        self.assertEqual(self.reports("./a.out"), [])

    def test_reports_are_written_while_the_program_runs(self) -> None:
        command, pipe = [LKEY, "check", "--every", "0.1", SCENES, "interrupt"], subprocess.PIPE
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
            assert process.stderr
            while "1 report" not in (line := process.stderr.readline()):
                self.assertTrue(line)
            self.assertIsNone(process.poll())
            process.terminate()
            process.communicate()

    def test_suppressions_are_read_as_people_save_them(self) -> None:
        rule = "order:scenes.cpp"
        for content in [
            f"\ufeff{rule}\r\n".encode(),
            f"# known\r{rule}\r".encode(),
            f"{rule}  # known\n".encode("utf-16"),
            f"ORDER:scenes.cpp:{marked('inner')[1]}".encode("utf-16-be"),
        ]:
            with self.subTest(content):
                (self.directory / "rules").write_bytes(content)
                self.assertEqual(self.reports("--suppressions", "rules", SCENES, "inversion"), [])
                self.assertEqual(self.document["warnings"], [])
        (self.directory / "rules").write_text("\norder:mistyped")
        self.reports("--suppressions", "rules", SCENES, "inversion")
        self.assertIn("order:mistyped (rules, line 2) matched nothing", self.ran.stderr)
        self.assertIn("larger than 1 MiB", self.lkey("--suppressions", "/dev/zero", "true").stderr)

    def test_split_debugging_information_keeps_inlined_names(self) -> None:
        (self.directory / "split.cpp").write_text(
            "#include <mutex>\nstd::mutex a, b;\n"
            "static inline void pay(std::mutex &x, std::mutex &y) { std::lock_guard p(x), q(y); }\n"
            "int main() { pay(a, b), pay(b, a); }\n"
        )
        flags = "-std=c++17", "-O2", "-g", "-gsplit-dwarf"
        subprocess.run(["c++", *flags, "split.cpp"], cwd=self.directory, check=True)
        self.only("order", program="./a.out")
        self.assertIn(" pay(", self.ran.stderr)


class Survival(Case):
    def test_reports_outlast_a_crash_and_a_kill(self) -> None:
        for number in signal.SIGSEGV, signal.SIGKILL:
            self.only("order", "signal", int(number))
            self.assertEqual(self.document["signal"], number)
            self.assertIn(f"ended by signal {int(number)} (", self.ran.stderr)

    def test_reports_outlast_an_interrupt(self) -> None:
        command, pipe = [LKEY, "check", SCENES, "interrupt"], subprocess.PIPE
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
            assert process.stdout
            process.stdout.readline()
            process.terminate()
            self.assertIn("possible deadlock", process.communicate()[1])
            self.assertEqual(process.returncode, 66)

    def test_children_share_one_report(self) -> None:
        self.only("order", "children")
        self.only("order", "-c", '"$0" inversion; "$0" inversion', SCENES, program="sh")


class Native(Case):
    def test_cycles_start_in_the_programs_own_code(self) -> None:
        report = self.only("order", "native")
        self.assertEqual(locks_of(report), ["first", "second"])
        self.assertEqual(lines_of(report["steps"][0]["lock"])[0][0], SOURCE.name)
        self.assertNotIn(" lk_mutex_lock_slow", self.ran.stderr)
        self.assertEqual(locks_of(self.only("order", "native_mixed")), [ACCOUNTS, "first"])

    def test_readers_make_a_cycle_only_with_writers(self) -> None:
        self.quiet("native_readers")
        self.only("order", "native_writers")

    def test_a_freed_lock_is_forgotten(self) -> None:
        self.quiet("native_freed")

    def test_fibers_on_one_thread_are_told_apart(self) -> None:
        self.quiet("fibers_apart")
        for step in self.only("order", "fibers")["steps"]:
            self.assertRegex(step["task"], r'^fiber \d+ "teller"$')

    def test_the_librarys_abort_is_a_report(self) -> None:
        self.assertEqual(locks_of(self.only("deadlock", "native_deadlock")), ["first", "second"])
        self.only("abort", "native_misuse")


class Command(Case):
    def test_a_clean_program_is_undisturbed(self) -> None:
        ran = self.lkey("--output", "out", "--", "sh", "-c", "echo 1; echo 2 >&2; exit 7")
        self.assertEqual((ran.stdout, ran.stderr, ran.returncode), ("1\n", "2\n", 7))
        self.assertRegex((self.directory / "out").read_text(), QUIET)
        self.assertEqual(self.lkey("--json", "out", SCENES, "descriptor").stdout, "3\n")
        self.assertEqual(self.lkey(SCENES, "abort").returncode, -signal.SIGABRT)

    def test_suppressions_match_functions_files_modules_and_locks(self) -> None:
        for rule, suppressed in [
            ("order:*nest<*", 1),
            ("order:scenes.cpp", 1),
            ("*:check_scenes", 1),
            (" order : bank::ledger ", 1),
            ("exit:bank::ledger", 0),
            ("order:ledge", 0),
        ]:
            with self.subTest(rule):
                (self.directory / "rules").write_text(f"# a comment\n\n{rule}\n")
                reports = self.reports("--suppressions", "rules", SCENES, "inversion")
                self.assertEqual(len(reports), 1 - suppressed)
                self.assertEqual(self.document["suppressed"], suppressed)

    def refuses(self, message: str, *arguments: str) -> None:
        ran = self.lkey(*arguments)
        self.assertEqual((ran.returncode, ran.stdout), (2, ""))
        self.assertIn(message, ran.stderr)

    def test_mistakes_are_named_before_the_program_runs(self) -> None:
        mistakes = ("x", "expected"), ("race:x", "unknown kind"), ("exit:", "the pattern")
        for rule, message in mistakes:
            (self.directory / "rules").write_text(f"\n{rule}\n")
            self.refuses(f"rules:2: {message}", "--suppressions", "rules", "echo")
        self.refuses("missing: No such file", "--suppressions", "missing", "echo")
        self.refuses("no/such", "--html", "no/such", "echo")
        self.refuses("unknown option --jason", "--jason", "echo")
        self.refuses("--json needs a file", "--json")
        self.refuses("needs a program")

    def test_a_run_that_is_refused_changes_no_file(self) -> None:
        files = {"kept": "earlier", "rules": "exit:*\n", "tool": "#!/bin/sh", "stray": "#!/absent"}
        for name, text in files.items():
            (self.directory / name).write_text(text)
            (self.directory / name).chmod(0o755 if text[0] == "#" else 0o644)
        with mock.patch.dict(os.environ, PATH=f"{self.directory}:/bin"):
            self.refuses("tool is the program", "-o", "kept", "--json", "tool", "tool")
            self.refuses("a file of suppressions", "-o", "rules", "--suppressions", "rules", "echo")
            self.refuses("two reports", "--json", "kept", "--html", "./kept", "echo")
            self.refuses("no/such", "-o", "kept", "--html", "no/such", "echo")
            for program, status in ("no", 127), ("./stray", 127), ("rules", 126), ("./rules", 126):
                ran = self.lkey("-o", "kept", program)
                self.assertRegex(ran.stderr, r"^lkey: cannot run .*\n\Z")
                self.assertEqual(ran.returncode, status)
        self.assertEqual({name: (self.directory / name).read_text() for name in files}, files)

    def test_the_drop_in_hides_no_cycle_in_either_order(self) -> None:
        with mock.patch.dict(os.environ, LD_PRELOAD=f"libm.so.6 {DROP_IN}:libdl.so.2"):
            self.only("order", "inversion")
        self.only("order", "run", SCENES, "inversion", program=LKEY)

    def test_tools_do_not_nest(self) -> None:
        self.refuses("do not nest", LKEY, "profile", "echo")


class Page(Case):
    @unittest.skipUnless(browser.CHROMIUM, "there is no Chromium")
    def test_the_graph_is_drawn_and_names_stay_text(self) -> None:
        both = '"$0" diamond; "$0" native_named'
        self.reports("--html", "page.html", "sh", "-c", both, SCENES)
        self.assertIn(HOSTILE.replace("\n", "?"), self.ran.stderr)
        with browser.Page(self.directory / "page.html") as page:
            self.assertIn(HOSTILE, page.texts("#graph text"))
            self.assertEqual((len(page.texts("#graph text")), len(page.texts(".edge"))), (6, 7))
            page.click(".edge:last-of-type")
            self.assertEqual(len(page.texts(".chosen")), 2)
            self.assertIn(HOSTILE, page.texts(".step")[-1])
            self.assertEqual((page.texts("b"), page.problems), ([], []))
