/* A stored token replays the fault in this program, so its steps must stay as they are. */
#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static atomic_int done;
static int balance;

static void *deposit(void *unused)
{
    pthread_mutex_lock(&mutex);
    int seen = balance;
    pthread_mutex_unlock(&mutex);
    pthread_mutex_lock(&mutex);
    balance = seen + 10;
    pthread_mutex_unlock(&mutex);
    done++;
    return unused;
}

int main(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, deposit, NULL);
    deposit(NULL);
    pthread_join(thread, NULL);
    assert(balance == 20);
    return 0;
}
