/* The subcommands. Each gets its own name as argv[0], and returns the exit status. */
#ifndef LKEY_COMMANDS_H
#define LKEY_COMMANDS_H

int explore_command(int argc, char **argv);

#endif
