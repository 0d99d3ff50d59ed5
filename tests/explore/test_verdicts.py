"""Every right program is found complete and clean, and every wrong one gets its own report."""

from lkey import Case, build_cases, explore


class Verdicts(Case):
    def check(self, compiler: str, level: str) -> None:
        program = build_cases(compiler, level)
        (listing,) = explore("--outcomes", program).outcomes
        cases = [entry.split("=", 1) for entry in listing.rstrip("|").split("|")]
        self.assertGreater(len(cases), 50)
        for name, fault in cases:
            with self.subTest(case=name):
                result = explore(program, CASE=name)
                if fault:
                    self.expect(result, 1, f"FAULT: {fault}")
                    self.assertNotIn("(null)", result.out)
                    self.expect_replay(result, program, CASE=name)
                else:
                    self.expect(result, 0, "COMPLETE: no fault")
                    self.expect_none_at_random(program, name)

    def expect_none_at_random(self, program: str, name: str) -> None:
        self.expect(explore("--search", "random", "--max-executions", "200", program, CASE=name), 3)

    def test_gcc_unoptimised(self) -> None:
        self.check("gcc", "-O0")

    def test_gcc_optimised(self) -> None:
        self.check("gcc", "-O2")

    def test_clang_unoptimised(self) -> None:
        self.check("clang", "-O0")

    def test_clang_optimised(self) -> None:
        self.check("clang", "-O2")
