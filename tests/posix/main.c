/* Runs one case, having checked whose functions it is about to test. */
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

#include "posix.h"

extern const struct test_case *const cases_begin[] __asm__("__start_test_cases");
extern const struct test_case *const cases_end[] __asm__("__stop_test_cases");

bool on_drop_in;

static void check_provider(const char *prefix, const char *endings)
{
    for (const char *ending = endings; *ending; ending += strspn(ending, " ")) {
        char name[64];
        int length = (int)strcspn(ending, " ");
        (void)snprintf(name, sizeof name, "%s%.*s", prefix, length, ending);
        Dl_info found;
        CHECK(dladdr(dlsym(RTLD_DEFAULT, name), &found));
        if (!strstr(found.dli_fname, on_drop_in ? "/liblatchkey-preload.so" : "/libc.so"))
            test_fail(found.dli_fname, 0, name, NULL);
        ending += length;
    }
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        (void)fprintf(stderr, "usage: %s glibc|drop_in CASE\n", argv[0]);
        return 2;
    }
    on_drop_in = strcmp(argv[1], "drop_in") == 0;
    check_provider("pthread_", "mutex_lock rwlock_rdlock rwlock_wrlock");
    check_provider("mtx_", "lock");
    for (const struct test_case *const *entry = cases_begin; entry < cases_end; entry++) {
        if (strcmp((*entry)->name, argv[2]) == 0) {
            (*entry)->run();
            return 0;
        }
    }
    (void)fprintf(stderr, "no case is called \"%s\"\n", argv[2]);
    return 2;
}
