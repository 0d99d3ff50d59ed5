"""Debian's lock-free libraries, unchanged: a right use is clean and a wrong one is caught."""

from lkey import PROGRAMS, Case, explore


class Libraries(Case):
    def test_each_is_checked_as_it_ships(self) -> None:
        sources = sorted((PROGRAMS.parent / "libraries").glob("*.c*"))
        self.assertGreater(len(sources), 8)
        for source in sources:
            with self.subTest(library=source.stem):
                self.expect(explore("--time", "0", str(source)), 0, "COMPLETE: no fault")
                self.expect(explore("--time", "0", str(source), "--", "-DWRONG"), 1, "FAULT: ")
