/* Runs the program in $STEPS, which tiny.py describes. */
#include <linux/membarrier.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_THREADS = 4, MOST_STEPS = 32, LOCATIONS = 3 };

enum op {
    LOAD,
    STORE,
    SWAP,
    ADD,
    CAS,
    WEAK_CAS,
    FENCE,
    JUMP_IF_EQUAL,
    JUMP_UNLESS_EQUAL,
    SAY,
    GET,
    PUT,
    LOCK,
    TRYLOCK,
    UNLOCK,
    DOWN,
    UP,
    WAIT,
    SIGNAL,
    BROADCAST,
    SIGNAL_FENCE,
    EMPTY_ASM,
    MEMBARRIER
};

struct step {
    int op, at, a, b, order;
};

static struct thread {
    pthread_t handle;
    int count;
    char said[MOST_STEPS];
    struct step steps[MOST_STEPS];
} threads[MOST_THREADS];

static atomic_int atomics[LOCATIONS];
static int plain[LOCATIONS];
static pthread_mutex_t mutexes[LOCATIONS];
static sem_t semaphores[LOCATIONS];
static pthread_cond_t cond;

static memory_order on_failure(memory_order order)
{
    if (order == memory_order_release)
        return memory_order_relaxed;
    return order == memory_order_acq_rel ? memory_order_acquire : order;
}

/* Returns the register's new value: for a compare-and-swap or a trylock, whether it succeeded. */
static int perform(struct step step, int value)
{
    atomic_int *object = &atomics[step.at];
    memory_order order = (memory_order)step.order;
    switch (step.op) {
    case LOAD:
        return atomic_load_explicit(object, order);
    case SWAP:
        return atomic_exchange_explicit(object, step.a, order);
    case ADD:
        return atomic_fetch_add_explicit(object, step.a, order);
    case CAS:
        return atomic_compare_exchange_strong_explicit(object, &step.a, step.b, order,
                                                       on_failure(order));
    case WEAK_CAS:
        return atomic_compare_exchange_weak_explicit(object, &step.a, step.b, order,
                                                     on_failure(order));
    case GET:
        return plain[step.at];
    case TRYLOCK:
        return pthread_mutex_trylock(&mutexes[step.at]) == 0;
    case STORE:
        atomic_store_explicit(object, step.a, order);
        break;
    case FENCE:
        atomic_thread_fence(order);
        break;
    case PUT:
        plain[step.at] = step.a;
        break;
    case LOCK:
        pthread_mutex_lock(&mutexes[step.at]);
        break;
    case UNLOCK:
        pthread_mutex_unlock(&mutexes[step.at]);
        break;
    case DOWN:
        sem_wait(&semaphores[step.at]);
        break;
    case UP:
        sem_post(&semaphores[step.at]);
        break;
    case WAIT:
        pthread_cond_wait(&cond, &mutexes[0]);
        break;
    case SIGNAL:
        pthread_cond_signal(&cond);
        break;
    case BROADCAST:
        pthread_cond_broadcast(&cond);
        break;
    case SIGNAL_FENCE:
        atomic_signal_fence(memory_order_seq_cst);
        break;
    case EMPTY_ASM:
        __asm__ volatile("" ::: "memory");
        break;
    case MEMBARRIER:
        syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0);
        break;
    default:
        abort();
    }
    return value;
}

static void *interpret(void *argument)
{
    struct thread *thread = argument;
    int value = 0;
    int said = 0;
    /* A copy, so that the only shared plain accesses in a loop are those of the steps. */
    const struct thread own = *thread;
    for (int pc = 0;; pc++) {
        if (pc >= own.count)
            return NULL;
        struct step step = own.steps[pc];
        if (step.op == SAY)
            thread->said[said++] = (char)('0' + value);
        else if (step.op != JUMP_IF_EQUAL && step.op != JUMP_UNLESS_EQUAL)
            value = perform(step, value);
        else if ((value == step.a) == (step.op == JUMP_IF_EQUAL))
            pc += step.b - 1;
    }
}

static int read_threads(char *text)
{
    int count = 0;
    for (; text && *text; count++) {
        struct thread *thread = &threads[count];
        thread->count = (int)strtol(text, &text, 10);
        for (struct step *step = thread->steps; step < thread->steps + thread->count; step++) {
            int *fields[] = {&step->op, &step->at, &step->a, &step->b, &step->order};
            for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
                *fields[i] = (int)strtol(text, &text, 10);
        }
    }
    return count;
}

int main(void)
{
    int count = read_threads(getenv("STEPS"));
    for (int i = 0; i < LOCATIONS; i++)
        sem_init(&semaphores[i], 0, 0);
    for (int i = 0; i < count; i++)
        pthread_create(&threads[i].handle, NULL, interpret, &threads[i]);
    for (int i = 0; i < count; i++) {
        pthread_join(threads[i].handle, NULL);
        printf("%s", threads[i].said);
    }
    printf("/%d%d%d\n", atomics[0], atomics[1], atomics[2]);
    return 0;
}
