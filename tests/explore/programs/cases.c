/* Runs the case named in $CASE. If that is not set, lists each with its fault. */
#include "cases.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int counter;

void count(void)
{
    counter++;
}

void counted_two(void)
{
    assert(counter == 2);
}

void counted_three(void)
{
    assert(counter == 3);
}

static void *start(void *function)
{
    (*(job **)function)();
    return NULL;
}

static void run_all(job *const *jobs)
{
    pthread_t threads[3];
    for (size_t i = 0; jobs[i]; i++)
        pthread_create(&threads[i], NULL, start, (void *)&jobs[i]);
    for (size_t i = 0; jobs[i]; i++)
        pthread_join(threads[i], NULL);
}

void run_together(job *first, job *second)
{
    run_all((job *[]){first, second, NULL});
}

static const struct program_case *find(const char *name)
{
    for (size_t i = 0; case_tables[i]; i++) {
        for (const struct program_case *entry = case_tables[i]; entry->name; entry++) {
            if (name && strcasecmp(name, entry->name) == 0)
                return entry;
            if (!name && i > 0)
                printf("%s=%s|", entry->name, entry->fault ? entry->fault : "");
        }
    }
    assert(!name);
    exit(0);
}

int main(void)
{
    const struct program_case *chosen = find(getenv("CASE"));
    if (chosen->threads[1])
        run_all(chosen->threads);
    else
        chosen->threads[0]();
    if (chosen->check)
        chosen->check();
    return 0;
}
