"""The command line, and compiling."""

import tempfile
from pathlib import Path

from lkey import PROGRAMS, Case, explore, lkey

TRANSFER = str(PROGRAMS / "transfer.c")


class Command(Case):
    def setUp(self) -> None:
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.directory = Path(directory.name)

    def source(self, text: str, name: str = "program.c") -> str:
        (self.directory / name).write_text(text)
        return str(self.directory / name)

    def test_help_and_version(self) -> None:
        self.expect(lkey("--help"), 0, "explore")
        self.expect(explore("--help"), 0, "--replay", "Exit status")
        self.assertRegex(lkey("--version").out, r"^lkey \d+\.\d+\.\d+\n$")

    def test_usage_errors_name_the_cause(self) -> None:
        self.expect(lkey(), 2, "Usage")
        self.expect(lkey("explode"), 2, "no such command: explode")
        self.expect(explore(), 2, "needs a C file")
        for options, text in [
            ("--fast", "unknown option --fast"),
            ("-DX", "compiler flags go after --"),
            ("--time", "--time needs a value"),
            ("--time soon", "number of seconds"),
            ("--time -1", "number of seconds"),
            ("--time nan", "number of seconds"),
            ("--unroll 0", "--unroll needs a whole number from 1"),
            ("--seed -1", "--seed needs a whole number"),
            ("--seed 99999999999999999999", "--seed needs a whole number"),
            ("--search all", "--search needs"),
            ("--search random --preemptions 1", "only with bounded"),
            ("--gdb", "--gdb needs --replay"),
            ("-o program", "must end in .so"),
        ]:
            with self.subTest(options=options):
                self.expect(explore(TRANSFER, *options.split()), 2, text)

    def test_build_errors_name_the_cause(self) -> None:
        self.expect(explore(str(self.directory / "absent.c")), 2, "cannot read", "absent.c")
        self.expect(explore(self.source("int main(void) { oops }")), 2, "does not compile", "oops")
        self.expect(explore(self.source("int x;")), 2, "no main function")
        undefined = self.source("int f(void); int main(void) { f(); }")
        self.expect(explore(undefined), 2, "undefined reference to f")
        self.expect(explore(self.source("", "program.cpp")), 2, "C++")
        self.expect(explore(self.source("text", "program.so")), 2, "cannot load")
        self.expect(explore(TRANSFER, CC=str(self.directory / "no-cc")), 2, "cannot run", "no-cc")

    def test_flags_and_awkward_names_reach_the_compiler(self) -> None:
        main = self.source("int f(void); int main(void) { return f(); }", "a b; $(c).c")
        other = self.source("int f(void) { return STATUS; }")
        self.expect(explore(main, other, "--", "-DSTATUS=0"), 0)
        self.expect(explore(main, other, "--", "-DSTATUS=9"), 1, "exits with status 9")

    def test_optimising_is_suggested_for_spin_loops_that_take_too_long(self) -> None:
        program = self.source(
            """#include <pthread.h>
            _Atomic int word;
            void *work(void *unused) {
                for (int i = 0; i < 9; i++) {
                    while (__atomic_exchange_n(&word, 1, __ATOMIC_SEQ_CST)) {}
                    word = 0;
                }
                return unused;
            }
            int main(void) {
                pthread_t thread;
                for (int i = 0; i < 4; i++) pthread_create(&thread, 0, work, 0);
            }"""
        )
        self.expect(explore("--time", "0.3", program), 3, "add -- -O2")
        self.assertNotIn("-O2", explore("--time", "0.1", program, "--", "-O1").out)

    def test_leaves_no_temporary_files(self) -> None:
        self.expect(explore(TRANSFER, TMPDIR=str(self.directory)), 1)
        self.assertEqual(list(self.directory.iterdir()), [])
