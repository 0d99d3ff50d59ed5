"""A loop that waits costs few executions, and as many at any level of optimisation."""

from lkey import Case, build, explore

BUILDS = [("gcc", "-O0"), ("gcc", "-O2"), ("clang", "-O0")]


class Search(Case):
    def counts(self, case: str) -> list[tuple[int, int]]:
        """For each build, the executions that ended and all of them."""
        found = []
        for compiler, level in BUILDS:
            program = build("counted", compiler, level)
            result = explore("--time", "0", "--max-executions", "100000", program, CASE=case)
            self.expect(result, 0, "COMPLETE")
            total = int(result.field(r"in (\d+) executions"))
            found.append((total - int(result.field(r"(\d+) redundant")), total))
        return found

    def test_ticket_lock_has_one_execution_for_each_order(self) -> None:
        ((ended, total),) = set(self.counts("ticket"))
        self.assertEqual(ended, 5040)
        self.assertLess(total, 6000)

    def test_test_and_test_and_set_lock(self) -> None:
        """The nth to take it may have seen any of n free values, so there are 5! times 5!."""
        ((ended, _),) = set(self.counts("ttas"))
        self.assertEqual(ended, 14400)

    def test_queue(self) -> None:
        totals = [total for _, total in self.counts("queue")]
        self.assertLess(max(totals), min(1000, 1.25 * min(totals)), totals)
