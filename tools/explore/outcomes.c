#include "outcomes.h"
#include "common/fail.h"

#include <search.h>
#include <stdio.h>
#include <string.h>

static void *tree;

static int compare(const void *a, const void *b)
{
    return strcmp(a, b);
}

void outcomes_add(const char *output)
{
    if (!tfind(output, &tree, compare) && !tsearch(must_format("%s", output), &tree, compare))
        fail("out of memory");
}

static void print_one(const void *node, VISIT visit, int depth)
{
    (void)depth;
    if (visit != postorder && visit != leaf)
        return;
    printf("outcome: ");
    for (const char *text = *(const char *const *)node; *text; text++) {
        if (*text != '\n')
            putchar(*text);
        else if (text[1])
            printf("\\n");
    }
    putchar('\n');
}

void outcomes_print(void)
{
    twalk(tree, print_one);
}
