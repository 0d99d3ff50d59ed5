/* What the ports that have a POSIX C library share.
 *
 * Such a port supplies port_state.h, in which lk_process_state() points to its `generation`,
 * `survivor_id`, `panicking`, `attach_guard` and `attachments`, and lk_thread_state() to the
 * calling thread's `id` and `pending_signals`. */
#ifndef LK_PORT_COMMON_H
#define LK_PORT_COMMON_H

#include "port/port.h"

#include <signal.h>

enum { LK_NS_PER_SECOND = 1000000000 };

/* Signals are numbered from 1 to 64. */
enum { LK_SIGNALS = 65 };

/* The scheduler preempts with this. */
#define LK_TRAP_SIGNAL SIGURG

struct lk_attachment {
    uint32_t level;  /* atomic: 0 unless it is attached, and publishes the rest */
    uint32_t serial; /* atomic: how often it has been attached */
    void (*handler)(int signal, void *arg); /* atomic */
    void *arg;                              /* atomic */
    struct sigaction earlier;
};

/* A thread's id is a number that the port gives it, under the low bits of the fork generation. */
enum { LK_THREAD_NUMBER_BITS = 22, LK_THREAD_NUMBER_MASK = (1 << LK_THREAD_NUMBER_BITS) - 1 };
uint32_t lk_id_of_thread(uint32_t number);

/* For the port's fork handler, in the child. */
void lk_start_generation(void);

/* Writes to standard error, without stdio, whose lock a stuck thread may hold. */
void lk_say(const char *message);

/* Never called; see static_tls.c. */
__attribute__((visibility("hidden"))) void *lk_claim_static_tls(void);

#endif
