/* lkey why: the command line. */
#include "common/fail.h"
#include "lkey/commands.h"
#include "report/output.h"
#include "why/account.h"

#include <elf.h>
#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { EXIT_HUNG = 66, MOST_LOOKS = 3 };

static const char help[] =
    "Usage: lkey why [OPTIONS] PID\n"
    "       lkey why [OPTIONS] --core FILE\n"
    "\n"
    "Says what each thread and fiber of a process waits for, who holds that, and why the process\n"
    "is stuck, if it is. The process needs no preparation, and goes on as before.\n"
    "Exits with 66 if a hang is proved, 2 if it cannot look, and otherwise 0.\n"
    "\n"
    "      --core FILE  look at a core file\n"
    "      --json FILE  also write JSON; with -, write only that, to standard output\n"
    "      --all        show every stack whole\n";

static void capture(struct subject *subject, const char *text)
{
    char *end;
    long number = strtol(text, &end, 10);
    if (*text < '0' || *text > '9' || *end || number < 1 || number > INT_MAX)
        fail("\"%s\" is not a process id; pidof finds one, and a core file needs --core", text);
    int pid = live_process_of((uint32_t)number);
    if (pid == getpid())
        fail("%d is lkey itself", pid);
    if (!pid || !live_capture(subject, pid)) {
        if (!pid || errno == ESRCH)
            fail("there is no process %ld, or it has ended", number);
        fail("cannot look at process %d: %s. Run this as root, or as the process's user after "
             "`sudo sysctl kernel.yama.ptrace_scope=0`; in a container, add CAP_SYS_PTRACE",
             pid, strerror(errno));
    }
    if (!subject->file_count)
        fail("process %d has no program that can be read; it may be part of the kernel", pid);
    if ((uint8_t)read_int(subject, subject->files[0].start + EI_CLASS) != ELFCLASS64)
        fail("process %d is not a 64-bit program", pid);
}

int why_command(int argc, char **argv)
{
    static const struct option options[] = {{"core", required_argument, NULL, 'c'},
                                            {"json", required_argument, NULL, 'j'},
                                            {"all", no_argument, NULL, 'a'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    const char *core = NULL;
    const char *json = NULL;
    bool in_full = false;
    for (int option; (option = getopt_long(argc, argv, ":h", options, NULL)) != -1;) {
        if (option == 'h') {
            (void)fputs(help, stdout);
            return 0;
        }
        if (option == ':')
            fail("%s needs a file", argv[optind - 1]);
        if (option == '?')
            fail("unknown option %s (lkey why --help says more)", argv[optind - 1]);
        if (option == 'a')
            in_full = true;
        else
            *(option == 'c' ? &core : &json) = optarg;
    }
    if (argc - optind != !core)
        fail("why needs one process id, or --core (lkey why --help says more)");

    static struct account account;
    if (core) {
        core_load(&account.subject, core);
        report_spare(core, "the core file");
    } else {
        capture(&account.subject, argv[optind]);
    }
    explain(&account);
    for (int looks = 1; looks < MOST_LOOKS && !account.is_proved && account.subject.was_waking;
         looks++) {
        release(&account.subject);
        account = (struct account){0};
        capture(&account.subject, argv[optind]);
        explain(&account);
    }
    FILE *file = stdout;
    if (!json || strcmp(json, "-") != 0) {
        write_account(stdout, &account, in_full);
        report_open(1, &json, &file);
    }
    if (file)
        write_account_json(file, &account);
    report_close(file, json);
    return account.is_proved ? EXIT_HUNG : 0;
}
