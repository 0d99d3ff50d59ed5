/* The little that the programs in this directory share. For C and C++. */
#ifndef PACKAGE_CHECK_H
#define PACKAGE_CHECK_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) check_that(condition, #condition, __FILE__, __LINE__)
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* clang-format off */
#define CASE(name) {#name, name}
/* clang-format on */
#define RUN_CASE(cases, argc, argv) run_case(cases, COUNT_OF(cases), (argc) > 1 ? (argv)[1] : "")

struct named_case {
    const char *name;
    void (*run)(void);
};

static inline void check_that(bool holds, const char *condition, const char *file, int line)
{
    if (!holds) {
        fprintf(stderr, "%s:%d: not true: %s\n", file, line, condition);
        _Exit(1);
    }
}

static inline int run_case(const struct named_case *cases, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++) {
        if (strcmp(cases[i].name, name) == 0) {
            cases[i].run();
            return 0;
        }
    }
    fprintf(stderr, "there is no case '%s'\n", name);
    return 2;
}

#endif
