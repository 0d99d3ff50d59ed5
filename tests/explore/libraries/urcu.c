/* liburcu's wait-free queue, with two consumers. */
#define _LGPL_SOURCE /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): for its  \
                        inline code */
#include "pair.h"

#include <stdlib.h>
#include <urcu/wfcqueue.h>

#ifdef WRONG
#define DEQUEUE __cds_wfcq_dequeue_blocking
#else
#define DEQUEUE cds_wfcq_dequeue_blocking
#endif

static struct cds_wfcq_head head;
static struct cds_wfcq_tail tail;

static void *give_and_take(void *unused)
{
    struct cds_wfcq_node *node = malloc(sizeof *node);
    cds_wfcq_node_init(node);
    cds_wfcq_enqueue(&head, &tail, node);
    node = DEQUEUE(&head, &tail);
    assert(node);
    free(node);
    return unused;
}

int main(void)
{
    cds_wfcq_init(&head, &tail);
    run_pair(give_and_take, give_and_take);
}
