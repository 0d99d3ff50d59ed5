"""Every right program is found complete and clean, and every wrong one gets its own report."""

from lkey import Case, build, build_cases, explore


class Verdicts(Case):
    def check(self, compiler: str, level: str) -> None:
        self.check_program(build_cases(compiler, level), 75)
        self.check_program(build("cases assembly", compiler, level), 10)
        self.check_program(build("cases unannounced", compiler, level), 10)

    def check_program(self, program: str, least: int, *options: str) -> None:
        (listing,) = explore("--outcomes", program).outcomes
        cases = [entry.split("=", 1) for entry in listing.rstrip("|").split("|")]
        self.assertGreater(len(cases), least)
        for name, fault in cases:
            with self.subTest(case=name):
                result = explore(*options, program, CASE=name)
                if fault:
                    self.expect(result, 1, f"FAULT: {fault}")
                    self.assertNotIn("(null)", result.out)
                    self.expect_replay(result, program, CASE=name)
                else:
                    self.expect(result, 0, "COMPLETE: no fault")
                    self.expect_none_at_random(program, name, *options)

    def expect_none_at_random(self, program: str, name: str, *options: str) -> None:
        options += ("--search", "random", "--max-executions", "200")
        self.expect(explore(*options, program, CASE=name), 3)

    def test_gcc_unoptimised(self) -> None:
        self.check("gcc", "-O0")

    def test_gcc_optimised(self) -> None:
        self.check("gcc", "-O2")

    def test_clang_unoptimised(self) -> None:
        self.check("clang", "-O0")

    def test_clang_optimised(self) -> None:
        self.check("clang", "-O2")

    def test_cxx(self) -> None:
        self.check_program(build("standard"), 25)
        self.expect(explore(build("standard"), CASE="refused"), 2, "CANNOT MODEL: a future")

    def test_cxx_optimised_by_clang(self) -> None:
        self.check_program(build("standard", "clang", "-O2"), 25)

    def test_faults_behind_races(self) -> None:
        for compiler in "gcc", "clang":
            self.check_program(build("cases races", compiler), 7, "--allow-races")

    def test_each_allowed_race_is_listed_once(self) -> None:
        program = build("cases races")
        self.expect(explore(program, CASE="benign"), 1, "FAULT: data race")
        result = explore("--allow-races", program, CASE="benign")
        listing = r"race on progress: (races.c:\d+) writes it, and \1 writes it\nCOMPLETE"
        self.assertRegex(result.out, f"^{listing}")

    def test_race_that_cannot_be_steps_is_not_complete(self) -> None:
        result = explore("--allow-races", build("cases races"), CASE="block")
        self.expect(result, 3, "race on block", "was not tried in both orders")
