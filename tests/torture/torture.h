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

/* What ordeals share. */
lk_time random_deadline(uint64_t *random);
lk_time deadline_or_none(uint64_t *random);
bool succeeded(int result, lk_time deadline);
void dawdle(uint64_t *random);

/* The part that is in transfers.c. */
void borrow_from_channel(uint64_t *random);
void borrow_by_select(uint64_t *random);
void borrow_from_pipe(uint64_t *random);
void meet(uint64_t *random);
void transfers_init(void);
void transfers_audit(void);

#endif
