#include "token.h"
#include "common/fail.h"
#include "common/text.h"
#include "engine/lessons.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char prefix[] = "lk2-";
static const char first_prefix[] = "lk1-";
static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

enum { USUAL_PICKS, SWITCH, PICK, KINDS };
enum { MORE = 32, CHECK_LIMIT = 1021, MOST_MOVES = 1 << 28 };

static uint32_t *const fields[] = {
    &settings.spurious, &settings.cpus,      &settings.no_membarrier, &settings.fences_implied,
    &settings.unroll,   &settings.max_steps, &settings.allow_races};

enum { FIELD_COUNT = sizeof fields / sizeof *fields, FIRST_FIELD_COUNT = 6 };

static uint32_t checked(uint32_t check, uint32_t number)
{
    return (check * 33 + number % CHECK_LIMIT + 1) % CHECK_LIMIT;
}

static void put(FILE *stream, uint32_t number, uint32_t *check)
{
    *check = checked(*check, number);
    for (; number >= MORE; number /= MORE)
        (void)fputc(alphabet[MORE + number % MORE], stream);
    (void)fputc(alphabet[number], stream);
}

char *token_write(const struct schedule *schedule)
{
    char *text = NULL;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    if (!stream)
        fail("out of memory");
    (void)fputs(prefix, stream);
    uint32_t check = 0;
    for (size_t i = 0; i < FIELD_COUNT; i++)
        put(stream, *fields[i], &check);
    put(stream, lesson_count, &check);
    for (const struct lesson *lesson = lessons; lesson < lessons + lesson_count; lesson++) {
        put(stream, (uint32_t)(lesson->address >> 32), &check);
        put(stream, (uint32_t)lesson->address, &check);
        put(stream, lesson->size, &check);
    }

    const struct move *end = schedule->moves + schedule->count;
    for (const struct move *move = schedule->moves; move < end;) {
        uint32_t usual = 0;
        for (; move < end && !move->switches && move->value == 0; move++)
            usual++;
        if (usual) {
            put(stream, KINDS * usual + USUAL_PICKS, &check);
        } else {
            put(stream, KINDS * move->value + (move->switches ? SWITCH : PICK), &check);
            move++;
        }
    }
    put(stream, check, &check);
    if (fclose(stream) != 0)
        fail("out of memory");
    return text;
}

static _Noreturn void damaged(void)
{
    fail("the replay token is damaged or incomplete");
}

static uint32_t get(const char **text)
{
    uint64_t number = 0;
    for (unsigned shift = 0;; shift += 5) {
        const char *letter = **text ? strchr(alphabet, *(*text)++) : NULL;
        if (!letter || shift > 30)
            damaged();
        number |= (uint64_t)((letter - alphabet) % MORE) << shift;
        if (letter - alphabet < MORE)
            return (uint32_t)number;
    }
}

static uint32_t get_checked(const char **text, uint32_t *check)
{
    uint32_t number = get(text);
    *check = checked(*check, number);
    return number;
}

static void read_lessons(const char **text, uint32_t *check)
{
    lesson_count = 0;
    for (uint32_t left = get_checked(text, check); left; left--) {
        uintptr_t address = (uintptr_t)get_checked(text, check) << 32;
        address |= get_checked(text, check);
        uint32_t size = get_checked(text, check);
        if (size > sizeof(wide) || (size & (size - 1)))
            damaged();
        lesson_learn((struct lesson){address, size});
    }
}

static void read_numbers(const char *text, bool is_first_version, struct schedule *schedule)
{
    uint32_t check = 0;
    settings.allow_races = false;
    settings.exact_states = is_first_version;
    for (size_t i = 0; i < (is_first_version ? FIRST_FIELD_COUNT : FIELD_COUNT); i++)
        *fields[i] = get_checked(&text, &check);
    if (!is_first_version)
        read_lessons(&text, &check);
    uint32_t number = get(&text);
    for (; *text; number = get(&text)) {
        check = checked(check, number);
        uint32_t value = number / KINDS;
        if (number % KINDS != USUAL_PICKS) {
            schedule_add(schedule, (struct move){number % KINDS == SWITCH, value});
        } else if (value > MOST_MOVES - schedule->count) {
            damaged();
        } else {
            while (value--)
                schedule_add(schedule, (struct move){false, 0});
        }
    }
    if (number != check || settings.cpus == 0)
        damaged();
}

void token_read(const char *token, struct schedule *schedule)
{
    if (starts_with(token, prefix) || starts_with(token, first_prefix)) {
        read_numbers(token + strlen(prefix), starts_with(token, first_prefix), schedule);
        return;
    }
    char *end = NULL;
    if (strncmp(token, "lk", 2) == 0 && strtoul(token + 2, &end, 10) > 2 && *end == '-')
        fail("the replay token is from a newer version of lkey");
    fail("not a replay token, which starts with %s: %s", prefix, token);
}
