"""Searches that cannot be complete: they say so, and why, and still find what they can."""

import os
import signal
import subprocess

from lkey import LKEY, Case, Result, build, build_cases, explore


def run(case: str, *options: str) -> Result:
    return explore(*options, build_cases(), CASE=case)


def start(case: str, *options: str) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [LKEY, "explore", *options, build_cases()],
        env=os.environ | {"CASE": case},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


class Limits(Case):
    def test_unbounded_counter_ends_without_a_time_limit(self) -> None:
        for case in ("unbounded_counter", "three_unbounded_counters"):
            self.expect(run(case, "--time", "0"), 3, "INCOMPLETE", "(--unroll)")

    def test_each_limit_is_named(self) -> None:
        for case, options, text in [
            ("capped_backoff", "--unroll 3", "only 3 turns (--unroll)"),
            ("endless_stores", "--max-steps 500", "stopped after 500 steps (--max-steps)"),
            ("huge", "--max-executions 10", "no fault in 10 executions"),
            ("huge", "--max-executions 10", "(--max-executions)"),
            ("huge", "--preemptions 1", "at most 1 preemptions"),
            ("peterson", "--search random --max-executions 99", "99 random executions"),
            ("endless_computation", "--search exhaustive --time 0.1", "ran out of time (--time)"),
        ]:
            with self.subTest(case=case, options=options):
                self.expect(run(case, *options.split()), 3, "INCOMPLETE", text)

    def test_what_cannot_be_modelled_is_named(self) -> None:
        for case, text in [
            ("fork", "a call to fork"),
            ("large_object", "an atomic object of 24 bytes"),
            ("many_threads", "more than 256 threads"),
        ]:
            self.expect(run(case), 2, f"CANNOT MODEL: {text}", "limits.c:")

    def test_assembly_beyond_the_model_is_named_with_its_line(self) -> None:
        for compiler in "gcc", "clang":
            for case in "rdtsc", "movs", "thread pointer":
                result = explore(build("cases assembly", compiler), CASE=case)
                self.expect(result, 2, "CANNOT MODEL", case, "at assembly.c:")
        self.expect(explore(build("cases assembly"), CASE="as data"), 2, "as data", "assembly.c:")

    def test_compiled_instruction_beyond_the_model_is_named(self) -> None:
        for compiler in "gcc", "clang":
            result = explore(build("cases unannounced", compiler), CASE="movnti")
            self.expect(result, 2, "CANNOT MODEL: the instruction movnti", "unannounced.c:")

    def test_bound_that_leaves_nothing_out_is_complete(self) -> None:
        self.expect(run("recursive_mutex", "--preemptions", "50"), 0)

    def test_default_falls_back_on_bounded_and_random_search(self) -> None:
        result = run("huge", "--time", "0.9")
        for search in ("exhaustive", "bounded", "random"):
            self.expect(result, 3, f"the {search} search ran out of time")

    def test_fall_back_finds_what_exhaustive_search_has_no_time_for(self) -> None:
        case = "huge_with_shallow_bug"
        self.expect(run(case, "--search", "exhaustive", "--max-executions", "20000"), 3)
        self.expect(run(case, "--preemptions", "0"), 1)
        found = run(case, "--time", "0.6")
        self.expect(found, 1, "assertion failed: !flag")
        self.expect_replay(found, build_cases(), CASE=case)

    def test_random_search_finds_what_a_bound_hides(self) -> None:
        case = "huge_with_deep_bug"
        self.expect(run(case, "--preemptions", "1"), 3)
        found, again, other = (run(case, "--search", "random", "--seed", seed) for seed in "778")
        self.expect(found, 1, "assertion failed: switches")
        self.assertEqual(found.out, again.out)
        self.assertNotEqual(found.token, other.token)
        self.expect_replay(found, build_cases(), CASE=case)

    def test_long_run_shows_progress_and_stops_at_ctrl_c(self) -> None:
        with start("huge", "--time", "100") as process:
            assert process.stderr
            progress = process.stderr.readline()
            process.send_signal(signal.SIGINT)
            out, err = process.communicate()
        self.assertRegex(progress, r"^exhaustive search: \d+ executions in \d+ s\n")
        self.expect(Result(process.returncode, out, err), 3, "INCOMPLETE", "was interrupted")

    def test_memory_does_not_grow_with_executions(self) -> None:
        def peak_kib(search: str, executions: int) -> int:
            command = [LKEY, "explore", "--search", search, "--max-executions", str(executions)]
            done = subprocess.run(
                ["time", "--quiet", "--format=%M", *command, build_cases()],
                env=os.environ | {"CASE": "huge"},
                capture_output=True,
                text=True,
            )
            self.assertIn(f"no fault in {executions} executions", done.stdout)
            return int(done.stderr.split()[-1])

        for search in ("exhaustive", "bounded", "random"):
            self.assertLess(peak_kib(search, 30000), peak_kib(search, 100) + 700, search)
