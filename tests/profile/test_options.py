"""The command line, and reading profiles back."""

import json

from profiling import PROGRAMS, VERSION_1, Case, read


class Options(Case):
    def test_streams_arguments_and_status_are_the_programs(self) -> None:
        done = self.lkey("sh", "-c", 'cat; echo "$0"; exit 7', "--top", typed="in\n", status=7)
        self.assertEqual(done.stdout, "in\n--top\n")
        self.assertIn("Waiting: none", done.stderr)

    def test_the_table_can_go_to_a_file(self) -> None:
        table = self.directory / "table"
        done = self.lkey("-o", table, "--", PROGRAMS / "scenes", "forks")
        self.assertEqual((done.stdout, done.stderr), ("", ""))
        self.assertRegex(table.read_text(), r" 3110 .*  busy\n")

    def test_mistakes_are_named_before_anything_runs(self) -> None:
        run = ["echo", "ran"]
        for arguments, text in [
            (["--"], "needs a program"),
            (["--colour", *run], "unknown option --colour"),
            (["--json"], "--json needs a value"),
            (["--top", "-1", *run], "--top needs a whole number"),
            (["--load", str(VERSION_1), *run], "takes the place of a program"),
            (["--html", f"{self.directory}/no/page", *run], "no/page: No such file"),
            (["--json", str(self.json), "--html", str(self.json), *run], "two reports"),
            (["--load", f"{self.directory}/absent"], "cannot read"),
        ]:
            with self.subTest(text):
                done = self.lkey(*arguments, status=2)
                self.assertIn(text, done.stderr)
                self.assertEqual(done.stdout, "")
        self.assertIn("cannot run", self.lkey(self.directory / "absent", status=127).stderr)
        self.assertIn("--pprof", self.lkey("--help").stdout)

    def test_a_full_disk_is_reported(self) -> None:
        self.assertIn("No space", self.lkey("--json", "/dev/full", "true", status=2).stderr)

    def test_a_loaded_profile_gives_the_same_reports(self) -> None:
        profile = self.play("threads", "native")
        again = self.directory / "again.json"
        self.assertEqual(self.lkey("--load", self.json, "--json", again).stderr, self.table)
        self.assertEqual(read(again), profile)
        self.lkey("--load", self.json, "--json", self.json, status=2)
        self.assertEqual(read(self.json), profile)

    def test_version_1_is_still_read(self) -> None:
        table = self.lkey("--load", VERSION_1).stderr
        self.assertEqual(table, VERSION_1.with_suffix(".txt").read_text())
        self.assertIn("and 2 more (--top 0", self.lkey("--load", VERSION_1, "--top", "1").stderr)

    def test_other_files_are_refused_with_the_reason(self) -> None:
        good = read(VERSION_1)
        for content, text in [
            (VERSION_1.read_text()[:200], "not JSON"),
            ("[]", 'not in the format "lkey-profile"'),
            (json.dumps(good | {"version": 2}), "has version 2"),
            (json.dumps(good | {"locks": 3}), '"locks" is missing or wrong'),
            (json.dumps(good | {"frames": []}), '"stacks" is missing or wrong'),
            (json.dumps(good | {"total": {"wait_ns": -1}}), '"wait_ns" is missing or wrong'),
        ]:
            with self.subTest(text):
                self.json.write_text(content)
                self.assertIn(text, self.lkey("--load", self.json, status=2).stderr)
