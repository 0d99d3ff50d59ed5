/* SQLite on Latchkey's locks, so that threads and fibers can share one connection. A query here
 * waits while SQLite holds the connection's mutex, which a pthread mutex would not allow in a
 * fiber. */
#include <latchkey.h>

#include <pthread.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>

/* The mutexes */

struct sqlite3_mutex {
    lk_recursive_mutex lock;
    bool is_allocated;
};

static int do_nothing(void)
{
    return SQLITE_OK;
}

static sqlite3_mutex *find_mutex(int kind)
{
    static sqlite3_mutex statics[32];
    if (kind > SQLITE_MUTEX_RECURSIVE)
        return (size_t)kind < sizeof statics / sizeof *statics ? &statics[kind] : NULL;
    sqlite3_mutex *mutex = calloc(1, sizeof *mutex);
    if (mutex)
        mutex->is_allocated = true;
    return mutex;
}

static void free_mutex(sqlite3_mutex *mutex)
{
    if (mutex->is_allocated)
        free(mutex);
}

static void enter(sqlite3_mutex *mutex)
{
    lk_recursive_mutex_lock(&mutex->lock);
}

static int try_to_enter(sqlite3_mutex *mutex)
{
    return lk_recursive_mutex_trylock(&mutex->lock) ? SQLITE_OK : SQLITE_BUSY;
}

static void leave(sqlite3_mutex *mutex)
{
    lk_recursive_mutex_unlock(&mutex->lock);
}

static int is_held(sqlite3_mutex *mutex)
{
    return lk_recursive_mutex_is_held(&mutex->lock);
}

static int is_not_held(sqlite3_mutex *mutex)
{
    return !is_held(mutex);
}

static const sqlite3_mutex_methods methods = {do_nothing, do_nothing, find_mutex,
                                              free_mutex, enter,      try_to_enter,
                                              leave,      is_held,    is_not_held};

/* Their use */

enum { THREADS = 8, FIBERS = 8, ROWS_EACH = 1000 };

static sqlite3 *database;

static void must(bool is_so, const char *what)
{
    if (!is_so) {
        (void)fprintf(stderr, "cannot %s\n", what);
        exit(1);
    }
}

/* In SQL: the caller's id, after letting others run. */
static void task_id(sqlite3_context *context, int count, sqlite3_value **arguments)
{
    (void)count, (void)arguments;
    lk_yield();
    sqlite3_result_int64(context, lk_task_id());
}

static void insert_rows(void *unused)
{
    (void)unused;
    for (int row = 0; row < ROWS_EACH; row++)
        must(!sqlite3_exec(database, "insert into rows values (task_id())", NULL, NULL, NULL),
             "insert");
}

static void *insert_on_a_thread(void *unused)
{
    insert_rows(unused);
    return NULL;
}

static void insert_on_fibers(void *unused)
{
    lk_nursery writers = LK_INIT;
    for (int i = 0; i < FIBERS; i++)
        must(!lk_nursery_spawn(&writers, NULL, insert_rows, unused), "spawn");
    lk_nursery_join(&writers);
}

int main(void)
{
    must(!sqlite3_config(SQLITE_CONFIG_MUTEX, &methods) && !sqlite3_open(":memory:", &database) &&
             !sqlite3_create_function(database, "task_id", 0, SQLITE_UTF8, NULL, task_id, NULL,
                                      NULL) &&
             !sqlite3_exec(database, "create table rows (writer)", NULL, NULL, NULL),
         "set up SQLite");
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        must(!pthread_create(&threads[i], NULL, insert_on_a_thread, NULL), "start a thread");
    must(!lk_run(NULL, insert_on_fibers, NULL), "run fibers");
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    sqlite3_stmt *query;
    must(!sqlite3_prepare_v2(database, "select count(*) from rows", -1, &query, NULL) &&
             sqlite3_step(query) == SQLITE_ROW,
         "count");
    int rows = sqlite3_column_int(query, 0);
    sqlite3_finalize(query);
    sqlite3_close(database);
    printf("%d rows\n", rows);
    return rows != (THREADS + FIBERS) * ROWS_EACH;
}
