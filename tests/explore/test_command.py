"""The command line, and compiling."""

import subprocess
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
        self.expect(explore(), 2, "needs a C or C++ file")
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
        self.expect(explore(self.source("", "program.rs")), 2, "is not a .c, .cc")
        self.expect(explore(self.source("text", "program.so")), 2, "cannot load")
        self.expect(explore(TRANSFER, CC=str(self.directory / "no-cc")), 2, "cannot run", "no-cc")

    def test_flags_and_awkward_names_reach_the_compiler(self) -> None:
        main = self.source("int f(void); int main(void) { return f(); }", "a b; $(c).c")
        other = self.source("int f(void) { return STATUS; }")
        self.expect(explore(main, other, "--", "-DSTATUS=0"), 0)
        self.expect(explore(main, other, "--", "-DSTATUS=9"), 1, "exits with status 9")

    def test_c_and_cxx_files_make_one_program_under_one_standard(self) -> None:
        main = self.source('extern "C" int f(); int main() { return f(); }', "main.cc")
        other = self.source("int f(void) { int class = 3; return class; }")
        for compilers in {}, {"CC": "clang", "CXX": "clang++"}:
            result = explore(main, other, "--", "-std=c++17", **compilers)
            self.expect(result, 1, "exits with status 3")

    def test_prebuilt_code_is_refused_when_it_is_called(self) -> None:
        library = self.source("int count; void bump(void) { count++; }", "library.c")
        built, archive = self.directory / "library.o", self.directory / "libold.a"
        subprocess.run(["cc", "-fPIC", "-c", library, "-o", built], check=True)
        subprocess.run(["ar", "rc", archive, built], check=True)
        main = self.source("void bump(void);\nint main(void) { if (CALLS) bump(); }")
        for flags in [str(built)], [f"-L{self.directory}", "-lold"]:
            result = explore(main, "--", "-DCALLS=1", *flags)
            self.expect(result, 2, "CANNOT MODEL: a call to bump", ".c:2 in main")
        self.expect(explore(main, "--", "-DCALLS=0", str(built)), 0)

    def test_weak_reference_to_a_shared_library_is_refused_when_it_is_called(self) -> None:
        library = self.source("int count; void bump(void) { count++; }", "library.c")
        built = self.directory / "libold.so"
        subprocess.run(["cc", "-fPIC", "-shared", library, "-o", built], check=True)
        main = self.source("__attribute__((weak)) void bump(); int main() { if (bump) bump(); }")
        self.expect(explore(main, "--", "-Wl,--no-as-needed", str(built)), 2, "a call to bump")
        self.expect(explore(main), 0)

    def test_atomic_operation_that_is_not_instrumented_is_refused(self) -> None:
        main = self.source("int x; int main(void) { __atomic_fetch_max(&x, 1, __ATOMIC_RELAXED); }")
        self.expect(explore(main, CC="clang"), 2, "CANNOT MODEL: the instruction cmpxchg", ".c:1")

    def test_thread_may_end_with_an_instruction_of_assembly(self) -> None:
        main = self.source(
            """#include <pthread.h>
            int x;
            void *add(void *unused) { __asm__ volatile("lock incl (%0)" : : "r"(&x)); return 0; }
            int main(void) {
                pthread_t threads[2];
                for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, add, 0);
                for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
                return x != 2;
            }"""
        )
        self.expect(explore(main), 0)

    def test_leaves_no_temporary_files(self) -> None:
        self.expect(explore(TRANSFER, TMPDIR=str(self.directory)), 1)
        self.assertEqual(list(self.directory.iterdir()), [])
