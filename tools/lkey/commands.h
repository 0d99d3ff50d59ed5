/* The subcommands. Each gets its own name as argv[0], and returns the exit status. */
#ifndef LKEY_COMMANDS_H
#define LKEY_COMMANDS_H

int run_command_line(int argc, char **argv);
int check_command(int argc, char **argv);
int why_command(int argc, char **argv);
int profile_command(int argc, char **argv);
int explore_command(int argc, char **argv);

#endif
