/* lkey run: a program on the pthread drop-in. */
#include "common/fail.h"
#include "common/launch.h"
#include "common/program.h"
#include "lkey/commands.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: lkey run [--] PROGRAM [ARGUMENTS]\n"
    "\n"
    "Runs a dynamically linked program, and the programs that it starts, with Latchkey's way\n"
    "of waiting for their pthread and C11 mutexes and read-write locks. The program takes the\n"
    "place of lkey, so its streams, signals and exit status are its own.\n";

int run_command_line(int argc, char **argv)
{
    if (argc > 1 && (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0)) {
        (void)fputs(help, stdout);
        return 0;
    }
    int first = argc > 1 && strcmp(argv[1], "--") == 0 ? 2 : 1;
    if (first == argc)
        fail("run needs a program (lkey run --help says more)");
    if (first == 1 && argv[1][0] == '-')
        fail("unknown option %s (lkey run --help says more)", argv[1]);
    free(check_program(argv[first]));
    set_preload(DROP_IN_LIBRARY);
    become(argv + first);
}
