#include "engine/races.h"
#include "common/fail.h"
#include "engine/lessons.h"
#include "engine/search.h"
#include "engine/trace.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct race {
    struct race_side sides[2];
    uintptr_t address;
} * races;
static uint32_t count;
static uint32_t room;

static void record(struct race race)
{
    for (uint32_t i = 0; i < count; i++) {
        if (races[i].sides[0].site == race.sides[0].site &&
            races[i].sides[1].site == race.sides[1].site)
            return;
    }
    races = grow(races, count, &room, sizeof *races);
    races[count++] = race;
}

void races_add(uintptr_t address, struct race_side earlier, struct race_side later)
{
    struct race race = {{earlier, later}, address};
    if (later.site < earlier.site)
        race = (struct race){{later, earlier}, address};
    record(race);
    uint32_t known = lesson_count;
    for (const struct race_side *side = race.sides; side < race.sides + 2; side++) {
        if (!side->is_step && !side->is_scalar)
            search_cut(CUT_RACE);
        else if (!side->is_step && !lesson_says_racing(side->site))
            lesson_learn((struct lesson){side->site, 0});
    }
    if (lesson_count > known)
        end_execution(RESTART);
}

void races_print(void)
{
    char **pairs = must_allocate((count + 1) * sizeof *pairs);
    for (uint32_t i = 0; i < count; i++) {
        const struct race_side *sides = races[i].sides;
        const char *places[2] = {trace_source_line(sides[0].site),
                                 trace_source_line(sides[1].site)};
        bool swaps = strcmp(places[0], places[1]) > 0;
        const char *name = trace_global(races[i].address);
        pairs[i] = must_format("%s %s %s", name, places[swaps], places[!swaps]);
        uint32_t first = 0;
        while (strcmp(pairs[first], pairs[i]) != 0)
            first++;
        if (first == i)
            printf("race on %s: %s %s it, and %s %s it\n", name, places[0], sides[0].verb,
                   places[1], sides[1].verb);
    }
    for (uint32_t i = 0; i < count; i++)
        free(pairs[i]);
    free(pairs);
}
