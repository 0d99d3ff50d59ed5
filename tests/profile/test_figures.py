"""Counts, ranking and blame. The scenes make waits at least so long; none is assumed short."""

import subprocess

from profiling import HOSTILE, MS, PROFILE, PROGRAMS, VERSION_1, Case, named, read


class Figures(Case):
    def test_every_acquisition_is_counted_and_all_waiting_is_charged(self) -> None:
        profile = self.play("counts")
        for name, site, count in ("busy", "bystander", 400_000), ("hot", "victim", 160_000):
            lock = named(profile["locks"], name)
            self.assertEqual(lock["acquisitions"], count)
            self.assertEqual(named(lock["sites"], site)["acquisitions"], count)
            self.assertEqual(named(profile["sites"], site)["acquisitions"], count)
            self.assertEqual(sum(n for _, _, n in lock.get("histogram", [])), lock["contended"])
            self.assertGreaterEqual(lock["blame_ns"], lock["wait_ns"])
            self.assertGreater(lock["hold_ns"], count)
            self.assertLess(lock["holds_timed"], count / 10)

    def test_a_hundred_waiters_delayed_10_ms_are_a_second_charged_to_the_holder(self) -> None:
        profile = self.play("crowd")
        hot, busy = profile["locks"]
        self.assertEqual((hot["name"], hot["acquisitions"], hot["contended"]), ("hot", 101, 100))
        self.assertEqual((busy["name"], busy["acquisitions"], busy["wait_ns"]), ("busy", 5000, 0))
        culprit, victim = named(hot["sites"], "culprit"), named(hot["sites"], "victim")
        self.assertGreaterEqual(culprit["blame_ns"], 1000 * MS)
        self.assertGreaterEqual(culprit["hold_ns"], 10 * MS)
        self.assertEqual((culprit["wait_ns"], victim["wait_ns"]), (0, hot["wait_ns"]))
        self.assertEqual(hot["blame_ns"], hot["wait_ns"])
        tail = [10 * MS, hot["wait_p50_ns"], hot["wait_p99_ns"], hot["wait_max_ns"]]
        self.assertEqual(tail, sorted(tail))
        self.assertLessEqual(hot["wait_max_ns"], profile["duration_ns"])
        self.assertRegex(self.table, r" 101 +99\.0% .*  hot\n(.*\n)+.* 5000 .*  busy\n")
        self.assertRegex(self.table, r"culprit scenes\.c:\d+\n")
        self.assertIn('"held" is sampled', self.table)

    def test_busy_calls_have_sampled_callers_unless_exact_stacks_are_asked_for(self) -> None:
        for options, error in (["--top=1"], 25_000), (["--exact-stacks"], 0):
            table = self.lkey(*options, "--json", self.json, PROGRAMS / "scenes", "callers").stderr
            profile = read(self.json)
            (site,) = profile["locks"][0]["sites"]
            callers = [profile["frames"][stack[2]]["function"] for stack in profile["stacks"]]
            counts = {callers[row["stack"]]: row["acquisitions"] for row in site["stacks"]}
            self.assertEqual(counts["often"] + counts["seldom"], 200_000)
            self.assertAlmostEqual(counts["seldom"], 50_000, delta=error)
            self.assertEqual("are sampled too" in table, error > 0)

    def test_a_busy_call_has_its_locks_sampled_but_not_its_total_or_its_blame(self) -> None:
        for options, error in (["--top=1"], 50_000), (["--exact-stacks"], 0):
            table = self.lkey(*options, "--json", self.json, PROGRAMS / "scenes", "either").stderr
            profile = read(self.json)
            self.assertEqual(named(profile["sites"], "take_either")["acquisitions"], 1_000_000)
            site = named(named(profile["locks"], "hot")["sites"], "take_either")
            self.assertAlmostEqual(site["acquisitions"], 250_000, delta=error)
            self.assertGreaterEqual(site["blame_ns"], 20 * MS)
            self.assertEqual("which lock" in table, error > 0)

    def test_a_lock_that_a_busy_call_holds_for_long_gets_its_share_of_the_samples(self) -> None:
        hot = named(self.play("uneven")["locks"], "hot")
        self.assertAlmostEqual(hot["acquisitions"], 100_000, delta=40_000)
        self.assertGreaterEqual(hot["hold_ns"], 60_000 * 6000)

    def test_a_wait_is_shared_between_the_holders_during_it(self) -> None:
        sites = self.play("relay")["locks"][0]["sites"]
        slow = [named(sites, "slow_one"), named(sites, "slow_two")]
        first, last = sorted(slow, key=lambda site: int(site["wait_ns"] - site["blame_ns"]))
        self.assertGreaterEqual(named(sites, "culprit")["blame_ns"], 2 * 20 * MS)
        self.assertGreaterEqual(first["blame_ns"], 100 * MS)
        self.assertEqual(last["blame_ns"], 0)

    def test_waiting_for_a_signal_is_neither_waiting_nor_holding(self) -> None:
        profile = self.play("condition")
        self.assertEqual(profile["total"]["acquisitions"], 3)
        self.assertEqual(profile["total"]["wait_ns"], 0)
        self.assertLess(profile["total"]["hold_ns"], profile["duration_ns"] - 200 * MS)

    def test_taking_the_mutex_back_after_a_signal_is_waiting(self) -> None:
        (hot,) = self.play("retaking")["locks"]
        self.assertGreaterEqual(hot["wait_ns"], 30 * MS)
        self.assertGreaterEqual(named(hot["sites"], "culprit")["blame_ns"], 30 * MS)

    def test_other_locks_count_and_waiting_for_work_is_kept_apart(self) -> None:
        profile = self.play("foreign")
        kinds = {lock["name"]: lock["kind"] for lock in profile["locks"]}
        self.assertEqual(kinds, {"word": "futex", "turn": "semaphore", "spin": "spin"})
        word = named(profile["locks"], "word")
        self.assertGreaterEqual(named(word["sites"], "take_word")["wait_ns"], 30 * MS)
        self.assertGreaterEqual(named(word["sites"], "release_word")["blame_ns"], 30 * MS)
        self.assertGreaterEqual(named(profile["idle"], "await_work")["wait_ns"], 30 * MS)
        self.assertEqual(profile["total"]["contended"], 2)
        self.assertEqual(profile["watched"], {"processes": 1, "threads": 4})

    def test_a_hold_that_matters_keeps_its_stack_after_thousands_of_others(self) -> None:
        for scene, caller in ("many_stacks", "rebuild"), ("late_news", "announce"):
            profile = self.play(scene)
            sites = named(profile["locks"], "hot")["sites"]
            rows = [row for site in sites for row in site["stacks"]]
            worst = profile["stacks"][max(rows, key=lambda row: int(row["blame_ns"]))["stack"]]
            self.assertIn(caller, [profile["frames"][frame]["function"] for frame in worst])

    def test_a_programs_own_wrappers_can_be_skipped(self) -> None:
        table = self.lkey("--skip", "culp*", PROGRAMS / "scenes", "crowd").stderr
        self.assertRegex(table, r" crowd scenes\.c:\d+\n")
        self.assertNotIn("culprit", table)

    def test_the_insides_of_glibs_and_rusts_mutexes_are_not_call_sites(self) -> None:
        lock = "static pthread_mutex_t lock;\n"
        take = "int take(void) { return pthread_mutex_lock(&lock); }\n"
        sources = {
            "glib.c": f"#include <pthread.h>\n{lock}static {take}"
            "int (*g_take)(void) = take;\n",
            "main.c": f"#include <pthread.h>\n{lock}extern int (*g_take)(void);\nint take(void);\n"
            "int main(void) { return take() + g_take(); }\n"
            f'#line 1 "library/std/src/sys/sync/mutex/futex.rs"\n{take}',
        }
        for name, text in sources.items():
            (self.directory / name).write_text(text)
        library = self.directory / "libglib-2.0.so.0"
        for words in ["-shared", "-fPIC", "-s", "-o", library, "glib.c"], ["-g", "main.c", library]:
            subprocess.run(["cc", "-pthread", *words], cwd=self.directory, check=True)
        self.lkey("--json", self.json, self.directory / "a.out")
        self.assertEqual(named(read(self.json)["sites"], "main")["acquisitions"], 2)

    def test_a_server_gives_a_profile_without_ending(self) -> None:
        command, pipe = [*PROFILE, "--every", "0.1", "cat"], subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stderr=pipe, text=True) as process:
            assert process.stderr
            while "still running" not in (line := process.stderr.readline()):
                self.assertTrue(line)
            process.communicate()

    def test_a_saved_profile_opens_in_any_form_of_unicode(self) -> None:
        for encoding in "utf-8-sig", "utf-16":
            self.json.write_text(VERSION_1.read_text(), encoding=encoding, newline="\r\n")
            table = self.lkey("--load", self.json).stderr
            self.assertEqual(table, VERSION_1.with_suffix(".txt").read_text())

    def test_the_reader_that_stays_is_blamed_and_not_those_that_pass(self) -> None:
        (shelf,) = self.play("readers")["locks"]
        self.assertEqual((shelf["kind"], shelf["acquisitions"]), ("rwlock", 12))
        self.assertEqual(named(shelf["sites"], "writer")["contended"], 1)
        self.assertGreaterEqual(named(shelf["sites"], "long_reader")["blame_ns"], 100 * MS)

    def test_a_wait_that_times_out_counts_and_a_failed_try_does_not(self) -> None:
        (hot,) = self.play("timeout")["locks"]
        self.assertEqual((hot["acquisitions"], hot["contended"], hot["abandoned"]), (1, 0, 1))
        self.assertGreater(hot["wait_ns"], 0)
        self.assertEqual(named(hot["sites"], "culprit")["blame_ns"], hot["wait_ns"])

    def test_the_outermost_hold_of_a_recursive_mutex_is_the_hold(self) -> None:
        (nested,) = self.play("recursion")["locks"]
        culprit = named(nested["sites"], "culprit")
        self.assertEqual(nested["acquisitions"], 3)
        self.assertEqual(culprit["blame_ns"], nested["wait_ns"])
        self.assertGreaterEqual(culprit["hold_ns"], 30 * MS)

    def test_past_the_limit_locks_are_grouped_but_a_contended_one_stands_out(self) -> None:
        profile = self.play("millions")
        self.assertEqual(profile["total"]["acquisitions"], 1_000_003)
        self.assertLess(len(profile["locks"]), 8200)
        self.assertIn("Warning: the limit of 8192 locks was reached", self.table)
        first = profile["locks"][0]
        self.assertEqual((first["group"], first["contended"]), (0, 2))
        self.assertGreaterEqual(named(first["sites"], "culprit")["blame_ns"], 20 * MS)

    def test_locks_at_one_address_are_told_apart_by_what_made_them(self) -> None:
        profile = self.play("reuse")
        counts = {lock["name"].split()[2]: lock["acquisitions"] for lock in profile["locks"]}
        self.assertEqual(counts, {"make_apple": 20_000, "make_pear": 10_000})
        self.assertEqual(profile["warnings"], [])

    def test_a_holder_is_blamed_for_a_wait_in_another_process(self) -> None:
        (lock,) = self.play("process_shared")["locks"]
        self.assertGreaterEqual(named(lock["sites"], "culprit")["blame_ns"], 30 * MS)

    def test_latchkey_locks_have_their_names_and_the_programs_call_sites(self) -> None:
        lock = self.play("threads", "native")["locks"][0]
        self.assertEqual((lock["name"], lock["kind"]), (HOSTILE, "latchkey"))
        self.assertEqual(named(lock["sites"], "victim")["contended"], 1)
        self.assertGreaterEqual(named(lock["sites"], "threads")["blame_ns"], 30 * MS)
        self.assertNotIn("\x1b", self.table)

    def test_fibers_on_one_thread_each_wait(self) -> None:
        ledger = named(self.play("fibers", "native")["locks"], "ledger")
        self.assertEqual((ledger["acquisitions"], ledger["contended"]), (101, 100))
        self.assertGreaterEqual(named(ledger["sites"], "culprit")["blame_ns"], 1000 * MS)

    def test_cpp_names_are_demangled_and_wrappers_are_passed_over(self) -> None:
        profile = self.play("", "shop")
        self.assertEqual(named(profile["sites"], "shop::log_order()")["acquisitions"], 300)
        cache = named(profile["locks"], "shop::cache")
        sites = {site["name"].split("::")[-1].split("(")[0]: site for site in cache["sites"]}
        self.assertEqual([sites[name]["acquisitions"] for name in ("find", "evict")], [2400, 12])
        self.assertIn("shop::Cache<std::vector<int", sites["evict"]["name"])

    def test_the_table_alone_names_the_same_sites_as_a_whole_profile(self) -> None:
        for program, scene in ("unoptimised_shop", ""), ("native", "fibers"):
            table = self.lkey("--top", "0", PROGRAMS / program, scene).stderr
            for site in self.play(scene, program)["sites"]:
                self.assertIn(f"  {site['name']}\n", table)

    def test_a_stripped_program_has_modules_and_offsets(self) -> None:
        bare = self.directory / "bare"
        subprocess.run(["strip", "-o", bare, PROGRAMS / "scenes"], check=True)
        self.lkey("--json", self.json, bare, "recursion")
        (lock,) = read(self.json)["locks"]
        for row in lock, *lock["sites"]:
            self.assertRegex(row["name"], r"^bare\+0x[0-9a-f]+$")
