/* The torture program: main.c runs rounds of the ordeals in ordeals.c. */
#ifndef TESTS_TORTURE_H
#define TESTS_TORTURE_H

#include "host.h"

/* One operation on shared objects. It gives back whatever it takes, so any mix of them ends. */
struct ordeal {
    const char *name;
    void (*run)(uint64_t *random);
};

extern const struct ordeal ordeals[];
extern const uint32_t ordeal_count;

void ordeals_init(void);

/* Checks every invariant and renews what is used up. Called while no ordeal runs. */
void ordeals_audit(void);

/* Checks that each post by the signal handler arrived. Called after the last signal. */
void ordeals_final_audit(void);

void ordeals_on_signal(int number);

#endif
