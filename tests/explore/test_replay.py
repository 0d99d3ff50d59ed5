"""Traces, and the tokens that replay them."""

import re

import tiny
from lkey import PROGRAMS, Case, build, build_cases, explore

# Never regenerate this: users keep tokens.
VERSION_1 = "lk1-BBAAIgxTGEPBJ6T"


def steps(trace: str) -> list[str]:
    """Each without its number and place."""
    return [" ".join(found) for found in re.findall(r"^ *\d+  (T\d+) +\S+ +(.*)$", trace, re.M)]


class Replay(Case):
    def test_version_1_token_still_replays(self) -> None:
        for compiler in ("gcc", "clang"):
            result = explore("--replay", VERSION_1, build("transfer", compiler))
            self.expect(result, 1, "FAULT: assertion failed: balance == 20")
            self.assertEqual(
                [step for step in steps(result.out) if "balance" in step],
                [
                    "T0 reads balance: 0",
                    "T1 reads balance: 0",
                    "T1 writes balance = 10",
                    "T0 writes balance = 10",
                    "T0 reads balance: 10",
                ],
            )

    def test_released_tokens_still_replay(self) -> None:
        lines = (PROGRAMS.parent / "released_tokens.txt").read_text().splitlines()
        for compiler, level, case, token, fault in (line.split(None, 4) for line in lines[2:]):
            with self.subTest(case=case, token=token):
                result = explore("--replay", token, build_cases(compiler, level), CASE=case)
                self.expect(result, 1, f"FAULT: {fault}:")

    def test_cxx_trace_has_only_the_programs_lines(self) -> None:
        result = explore(build("standard"), CASE="signal_without_mutex")
        self.assertEqual(set(re.findall(r"([\w.]+):\d+", result.out)), {"standard.cpp"}, result)

    def test_damaged_token_is_refused(self) -> None:
        changed = [
            VERSION_1[:at] + ("B" if VERSION_1[at] == "A" else "A") + VERSION_1[at + 1 :]
            for at in range(4, len(VERSION_1))
        ]
        cut = [VERSION_1[:length] for length in range(4, len(VERSION_1))]
        for token in [*changed, *cut, VERSION_1 + "A", VERSION_1 + "!", "lk1-" + "_" * 99]:
            with self.subTest(token=token):
                self.expect(explore("--replay", token, build("transfer")), 2, "damaged")

    def test_foreign_tokens_are_named(self) -> None:
        self.expect(explore("--replay", "lk3-AAAA", build("transfer")), 2, "newer version")
        self.expect(explore("--replay", "hello", build("transfer")), 2, "not a replay token")
        result = explore("--replay", VERSION_1, build_cases(), CASE="timeout_with_no_waker")
        self.expect(result, 2, "does not fit this program")

    def test_token_carries_the_settings(self) -> None:
        text = "st x 1; light; ld y; jne 0 2; get y | st y 1; heavy; ld x; jne 0 2; put y 1"
        self.expect(tiny.run(text), 0)
        found = tiny.run(text, "--no-membarrier")
        self.expect(found, 1, "data race")
        self.expect_replay(found, build("interpreter", level="-O2"), STEPS=tiny.encode(text))

    def test_trace_says_which_store_a_stale_read_saw(self) -> None:
        result = explore(build_cases(), CASE="stale_read")
        self.assertEqual(
            steps(result.out)[2:],
            [
                "T2 stores data = 1 (relaxed)",
                "T2 stores flag = 1 (relaxed)",
                "T1 loads flag: 1 (relaxed)",
                "T1 loads data: 0 (relaxed)  STALE: sees the initial value, not step 3",
            ],
        )
        line = int(result.field(r"faults\.c:(\d+) +stores data"))
        source = (PROGRAMS / "faults.c").read_text().splitlines()
        self.assertIn("STORE(data, 1, relaxed)", source[line - 1])

    def test_trace_of_a_seq_cst_program_is_an_interleaving(self) -> None:
        self.assertNotRegex(explore(build_cases(), CASE="lost_update").out, "STALE|LATE")

    def test_deadlock_names_what_each_thread_waits_for(self) -> None:
        self.assertRegex(
            explore(build_cases(), CASE="opposite_orders").out,
            r"T1  at faults.c:\d+ waits for second\n  T2  at faults.c:\d+ waits for first",
        )

    def test_racing_write_shows_no_value(self) -> None:
        self.assertEqual(steps(explore(build_cases(), CASE="data_race").out)[-1], "T2 writes plain")

    def test_thread_local_is_named_with_its_thread(self) -> None:
        self.expect(explore(build_cases(), CASE="lent_thread_local"), 1, "T2's own")

    def test_gdb_stops_at_the_fault_with_the_programs_stack(self) -> None:
        for case, function, signal in [
            ("stale_read", "expect_data", "SIGTRAP"),
            ("data_race", "write_plain", "SIGTRAP"),
            ("null_pointer", "write_if_flagged", "SIGSEGV"),
        ]:
            with self.subTest(case=case):
                found = explore(build_cases(), CASE=case)
                options = ("--gdb", "--replay", found.token, build_cases())
                typed = f"break {function}\nrun\ncontinue\nbacktrace\nkill\nquit\n"
                result = explore(*options, typed=typed, CASE=case, DEBUGINFOD_URLS="")
                self.assertRegex(result.out, rf"Breakpoint 1, {function} ")
                self.assertRegex(result.out, rf"(?s){signal}.*#\d+ [^\n]*{function} \(\)\s+at ")
                if signal == "SIGTRAP":
                    self.assertIn(found.trace, result.out)

    def test_trap_prints_the_trace_and_raises_sigtrap(self) -> None:
        found = explore(build("transfer"))
        result = explore("--trap", "--replay", found.token, build("transfer"))
        self.assertEqual((result.status, result.out), (-5, found.trace))
