#include "common/fail.h"
#include "latchkey/base.h"
#include "lkey/commands.h"

#include <stdio.h>
#include <string.h>

static const struct command {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} commands[] = {
    {"run", run_command_line, "run a program with its pthread locks spinning before they sleep"},
    {"check", check_command, "report the deadlocks that a program could have"},
    {"why", why_command, "say why a running process, or one in a core file, is stuck"},
    {"profile", profile_command, "rank a program's locks by the waiting that they cause"},
    {"explore", explore_command, "run a C program under every schedule"},
};

enum { COMMAND_COUNT = sizeof commands / sizeof *commands };

static void usage(FILE *stream)
{
    (void)fputs("Usage: lkey COMMAND [ARGUMENTS]\n\nCommands:\n", stream);
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        (void)fprintf(stream, "  %-9s %s\n", commands[i].name, commands[i].summary);
    (void)fputs("\nlkey COMMAND --help says more, and lkey --version gives the version.\n", stream);
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        usage(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0) {
        usage(stdout);
        return 0;
    }
    if (strcmp(argv[1], "--version") == 0) {
        printf("lkey %d.%d.%d\n", LK_VERSION_MAJOR, LK_VERSION_MINOR, LK_VERSION_PATCH);
        return 0;
    }
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        if (strcmp(argv[1], commands[i].name) == 0)
            return commands[i].run(argc - 1, argv + 1);
    }
    fail("no such command: %s (lkey --help lists them)", argv[1]);
}
