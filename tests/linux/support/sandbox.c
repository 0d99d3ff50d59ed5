#include "sandbox.h"

#include <linux/filter.h>
#include <linux/membarrier.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "host.h"

static const char no_seccomp[] = "seccomp filters cannot be installed here";

/* Set across exec, once the filter is in place. */
static const char filtered[] = "LATCHKEY_TEST_FILTERED";

/* Gives the listed system calls one action, and all others another. False without seccomp. */
static bool install_filter(const uint32_t *calls, size_t count, uint32_t listed, uint32_t others,
                           unsigned flags)
{
    struct sock_filter code[32] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
    unsigned short length = 1;
    CHECK_LE(2 * count + 2, COUNT_OF(code));
    for (size_t i = 0; i < count; i++) {
        code[length++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, calls[i], 0, 1);
        code[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, listed);
    }
    code[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, others);
    struct sock_fprog program = {length, code};
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program) == 0;
}

static bool filter_membarrier(uint32_t action)
{
    return install_filter((uint32_t[]){SYS_membarrier}, 1, action, SECCOMP_RET_ALLOW,
                          SECCOMP_FILTER_FLAG_TSYNC);
}

static void check_membarrier_fails(void)
{
    CHECK(syscall(SYS_membarrier, MEMBARRIER_CMD_QUERY, 0, 0) == -1 && errno == EPERM);
}

void revoke_membarrier(void)
{
    if (!filter_membarrier(SECCOMP_RET_ERRNO | EPERM))
        test_skip(no_seccomp);
    check_membarrier_fails();
}

static void execute_again(char **argv)
{
    CHECK_EQ(setenv(filtered, "1", 1), 0);
    CHECK_EQ(execv("/proc/self/exe", argv), 0);
}

static void refuse_from_exec(char **argv)
{
    if (!getenv(filtered)) {
        revoke_membarrier();
        execute_again(argv);
    }
    check_membarrier_fails();
}

static void opt_out(char **argv)
{
    if (getenv(filtered))
        return;
    if (ON_GLIBC && filter_membarrier(SECCOMP_RET_KILL_PROCESS)) {
        CHECK_EQ(setenv("LATCHKEY_MEMBARRIER", "0", 1), 0);
        execute_again(argv);
    }
    /* An emulator has neither seccomp nor exec. It and musl can still run the fenced paths. */
    const char *reason = ON_GLIBC ? no_seccomp : "musl's pthread_create calls membarrier";
    const char *setting = getenv("LATCHKEY_MEMBARRIER");
    if (!setting || strcmp(setting, "0") != 0)
        test_skip(reason);
    dprintf(STDOUT_FILENO, "%s, so a call to membarrier would go unnoticed\n", reason);
}

enum membarrier_mode enter_membarrier_mode(const char *name, char **argv)
{
    if (strcmp(name, "refused") == 0) {
        refuse_from_exec(argv);
        return MEMBARRIER_REFUSED;
    }
    if (strcmp(name, "off") == 0) {
        opt_out(argv);
        return MEMBARRIER_OFF;
    }
    if (strcmp(name, "revoked") == 0) {
        /* A filter that changes nothing, to skip now what would have to be skipped later. */
        if (!filter_membarrier(SECCOMP_RET_ALLOW))
            test_skip(no_seccomp);
        return MEMBARRIER_REVOKED;
    }
    dprintf(STDERR_FILENO, "--membarrier takes refused, revoked or off, not \"%s\"\n", name);
    _exit(2);
}

static void on_forbidden_call(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)context;
    char text[64];
    int length = snprintf(text, sizeof(text), "made system call %d\n", info->si_syscall);
    CHECK_EQ(write(STDERR_FILENO, text, (size_t)length), length);
    _exit(EXIT_FAILURE);
}

void forbid_system_calls(void)
{
    /* AddressSanitizer calls sigaltstack on the way to _exit. */
    static const uint32_t allowed[] = {SYS_clock_gettime, SYS_write, SYS_exit_group,
                                       SYS_sigaltstack};
    struct sigaction action = {.sa_sigaction = on_forbidden_call, .sa_flags = SA_SIGINFO};
    CHECK_EQ(sigaction(SIGSYS, &action, NULL), 0);
    if (!install_filter(allowed, COUNT_OF(allowed), SECCOMP_RET_ALLOW, SECCOMP_RET_TRAP, 0))
        test_skip(no_seccomp);
}
