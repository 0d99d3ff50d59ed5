/* Lists the cases linked into the program, or runs one. A case is called FILE.NAME[.VARIANT]. */
#include <stdio.h>
#include <string.h>

#include "host.h"
#include "sandbox.h"

extern const struct test_case *const cases_begin[] __asm__("__start_test_cases");
extern const struct test_case *const cases_end[] __asm__("__stop_test_cases");

/* With no name wanted, prints this one. */
static bool offer(const char *wanted, const struct test_case *test,
                  const struct test_variant *variant)
{
    const char *slash = strrchr(test->file, '/');
    const char *file = slash ? slash + 1 : test->file;
    char name[256];
    (void)snprintf(name, sizeof(name), "%.*s.%s%s%s", (int)strcspn(file, "."), file, test->name,
                   variant ? "." : "", variant ? variant->name : "");
    if (!wanted)
        puts(name);
    return wanted && strcmp(wanted, name) == 0;
}

static bool list_or_run(const char *wanted)
{
    for (const struct test_case *const *entry = cases_begin; entry < cases_end; entry++) {
        const struct test_case *test = *entry;
        if (test->run && offer(wanted, test, NULL)) {
            test->run();
            return true;
        }
        const struct test_variant *variant;
        for (size_t i = 0; test->run_on && (variant = next_variant(&i, test->traits));) {
            if (offer(wanted, test, variant)) {
                test->run_on(variant);
                return true;
            }
        }
    }
    return false;
}

/* The library has relied on membarrier by the time it goes, and finds out during the case. */
static void revoke_after_use(void)
{
    struct gate gate;
    gate_init(&gate, &mutex_wait_kind, NULL);
    gate_cycle(&gate);
    revoke_membarrier();
}

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], "--list") == 0) {
        list_or_run(NULL);
        return 0;
    }
    if (argc == 4 && strcmp(argv[2], "--membarrier") == 0) {
        if (enter_membarrier_mode(argv[3], argv) == MEMBARRIER_REVOKED)
            revoke_after_use();
    } else if (argc != 2) {
        (void)fprintf(stderr, "usage: %s --list | CASE [--membarrier refused|revoked|off]\n",
                      argv[0]);
        return 2;
    }
    if (list_or_run(argv[1]))
        return 0;
    (void)fprintf(stderr, "no case is called \"%s\"; --list shows them\n", argv[1]);
    return 2;
}
