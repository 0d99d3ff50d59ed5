#include "token.h"
#include "common/fail.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char prefix[] = "lk1-";
static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

enum { USUAL_PICKS, SWITCH, PICK, KINDS };
enum { MORE = 32, CHECK_LIMIT = 1021, MOST_MOVES = 1 << 28 };

static uint32_t *const fields[] = {&settings.spurious,      &settings.cpus,
                                   &settings.no_membarrier, &settings.fences_implied,
                                   &settings.unroll,        &settings.max_steps};

enum { FIELD_COUNT = sizeof fields / sizeof *fields };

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

static void read_numbers(const char *text, struct schedule *schedule)
{
    uint32_t check = 0;
    size_t count = 0;
    uint32_t number = get(&text);
    for (; *text; number = get(&text), count++) {
        check = checked(check, number);
        uint32_t value = number / KINDS;
        if (count < FIELD_COUNT) {
            *fields[count] = number;
        } else if (number % KINDS != USUAL_PICKS) {
            schedule_add(schedule, (struct move){number % KINDS == SWITCH, value});
        } else if (value > MOST_MOVES - schedule->count) {
            damaged();
        } else {
            while (value--)
                schedule_add(schedule, (struct move){false, 0});
        }
    }
    if (count < FIELD_COUNT || number != check || settings.cpus == 0)
        damaged();
}

void token_read(const char *token, struct schedule *schedule)
{
    if (strncmp(token, prefix, strlen(prefix)) == 0) {
        read_numbers(token + strlen(prefix), schedule);
        return;
    }
    char *end = NULL;
    if (strncmp(token, "lk", 2) == 0 && strtoul(token + 2, &end, 10) > 1 && *end == '-')
        fail("the replay token is from a newer version of lkey");
    fail("not a replay token, which starts with %s: %s", prefix, token);
}
