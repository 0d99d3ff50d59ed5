/* The functions of libc that read and write the program's strings and arrays. Each is checked as
 * the accesses that it must make. */
#include "engine/shadow.h"
#include "engine/spin.h"
#include "model/model.h"

#include <ctype.h>
#include <printf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static size_t length_within(const char *text, size_t most)
{
    size_t length = strnlen(text, most);
    shadow_read(text, length + (length < most));
    return length;
}

static size_t length_of(const char *text)
{
    return length_within(text, SIZE_MAX);
}

static const char *whole(const char *text)
{
    length_of(text);
    return text;
}

static int compare(const void *a, const void *b, size_t size)
{
    shadow_read(a, size);
    shadow_read(b, size);
    return memcmp(a, b, size);
}

static int compare_within(const char *a, const char *b, size_t most)
{
    size_t same = 0;
    while (same < most && a[same] && a[same] == b[same])
        same++;
    return compare(a, b, same + (same < most));
}

static int compare_text(const char *a, const char *b)
{
    return compare_within(a, b, SIZE_MAX);
}

static int compare_caseless_within(const char *a, const char *b, size_t most)
{
    size_t same = 0;
    while (same < most && a[same] &&
           tolower((unsigned char)a[same]) == tolower((unsigned char)b[same]))
        same++;
    (void)compare(a, b, same + (same < most));
    return strncasecmp(a, b, most);
}

static int compare_caseless(const char *a, const char *b)
{
    return compare_caseless_within(a, b, SIZE_MAX);
}

/* Returns the end. */
static char *put(char *to, const char *from, size_t length)
{
    shadow_write(to, length + 1);
    memmove(to, from, length);
    to[length] = '\0';
    return to + length;
}

static char *copy_to_end(char *to, const char *from)
{
    return put(to, from, length_of(from));
}

static char *copy(char *to, const char *from)
{
    copy_to_end(to, from);
    return to;
}

static char *copy_padded(char *to, const char *from, size_t size)
{
    length_within(from, size);
    shadow_write(to, size);
    return strncpy(to, from, size);
}

static char *append_within(char *to, const char *from, size_t most)
{
    put(to + length_of(to), from, length_within(from, most));
    return to;
}

static char *append(char *to, const char *from)
{
    return append_within(to, from, SIZE_MAX);
}

static const void *find_byte(const char *start, int byte, size_t size)
{
    const char *found = memchr(start, byte, size);
    shadow_read(start, found ? (size_t)(found - start) + 1 : size);
    return found;
}

static const void *find_last_byte(const void *start, int byte, size_t size)
{
    shadow_read(start, size);
    return memrchr(start, byte, size);
}

static const void *find_bytes(const void *start, size_t size, const void *part, size_t part_size)
{
    shadow_read(start, size);
    shadow_read(part, part_size);
    return memmem(start, size, part, part_size);
}

static const void *find_letter(const char *text, int letter)
{
    return find_byte(text, letter, strlen(text) + 1);
}

static const char *find_last_letter(const char *text, int letter)
{
    return strrchr(whole(text), letter);
}

static const char *find_text(const char *text, const char *part)
{
    return strstr(whole(text), whole(part));
}

static const char *find_any(const char *text, const char *letters)
{
    return strpbrk(whole(text), whole(letters));
}

static size_t span_of(const char *text, const char *letters)
{
    return strspn(whole(text), whole(letters));
}

static size_t span_without(const char *text, const char *letters)
{
    return strcspn(whole(text), whole(letters));
}

static char *next_token(char *text, const char *separators, char **rest)
{
    shadow_write(rest, sizeof *rest);
    text = text ? text : *rest;
    shadow_write(text, strlen(text));
    return strtok_r(text, whole(separators), rest);
}

static void note_number(const char *text, char *stop, char **end)
{
    shadow_read(text, (size_t)(stop - text) + 1);
    if (end) {
        shadow_write(end, sizeof *end);
        *end = stop;
    }
}

static long to_signed(const char *text, char **end, int base)
{
    char *stop;
    long number = strtol(text, &stop, base);
    note_number(text, stop, end);
    return number;
}

static unsigned long to_unsigned(const char *text, char **end, int base)
{
    char *stop;
    unsigned long number = strtoul(text, &stop, base);
    note_number(text, stop, end);
    return number;
}

static long to_decimal(const char *text)
{
    return to_signed(text, NULL, 10);
}

static int next_random(unsigned *seed)
{
    shadow_write(seed, sizeof *seed);
    return rand_r(seed);
}

/* The rest run on the program's stack, which has their arguments or calls back. */

static void sort(void *items, size_t count, size_t size, int (*order)(const void *, const void *))
{
    shadow_write(items, count * size);
    spin_effect(self);
    qsort(items, count, size, order);
}

void model_read_format(const char *format, va_list arguments)
{
    enum { MOST_ARGUMENTS = 32 };
    int types[MOST_ARGUMENTS];
    size_t count = parse_printf_format(format, MOST_ARGUMENTS, types);
    /* With a precision, a string need have no end. */
    for (const char *dot = format; (dot = strchr(dot, '.')); dot++) {
        size_t digits = strspn(dot + 1, "*0123456789");
        count = digits && dot[1 + digits] == 's' ? 0 : count;
    }
    va_list rest;
    va_copy(rest, arguments);
    for (size_t i = 0;
         i < count && i < MOST_ARGUMENTS && types[i] != (PA_DOUBLE | PA_FLAG_LONG_DOUBLE); i++) {
        if ((types[i] & ~PA_FLAG_MASK) == PA_DOUBLE) {
            (void)va_arg(rest, double);
            continue;
        }
        const char *text = va_arg(rest, const char *); /* any integer is passed as a pointer is */
        if (types[i] == PA_STRING && text)
            length_of(text);
    }
    va_end(rest);
}

__attribute__((format(printf, 3, 0))) static int
print_list_within(char *to, size_t size, const char *format, va_list arguments)
{
    model_read_format(format, arguments);
    va_list again;
    va_copy(again, arguments);
    int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    size = length >= 0 && (size_t)length < size ? (size_t)length + 1 : size;
    if (length >= 0)
        shadow_write(to, size);
    return length < 0 ? length : vsnprintf(to, size, format, arguments);
}

__attribute__((format(printf, 2, 0))) static int print_list(char *to, const char *format,
                                                            va_list arguments)
{
    return print_list_within(to, SIZE_MAX, format, arguments);
}

__attribute__((format(printf, 3, 4))) static int print_within(char *to, size_t size,
                                                              const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = print_list_within(to, size, format, arguments);
    va_end(arguments);
    return length;
}

__attribute__((format(printf, 2, 3))) static int print(char *to, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = print_list(to, format, arguments);
    va_end(arguments);
    return length;
}

const struct binding string_bindings[] = {RETURNS_LONG("strlen", length_of),
                                          RETURNS_LONG("strnlen", length_within),
                                          RETURNS_INT("memcmp", compare),
                                          RETURNS_INT("bcmp", compare),
                                          RETURNS_INT("strcmp", compare_text),
                                          RETURNS_INT("strncmp", compare_within),
                                          RETURNS_INT("strcasecmp", compare_caseless),
                                          RETURNS_INT("strncasecmp", compare_caseless_within),
                                          RETURNS_LONG("strcpy", copy),
                                          RETURNS_LONG("stpcpy", copy_to_end),
                                          RETURNS_LONG("strncpy", copy_padded),
                                          RETURNS_LONG("strcat", append),
                                          RETURNS_LONG("strncat", append_within),
                                          RETURNS_LONG("memchr", find_byte),
                                          RETURNS_LONG("memrchr", find_last_byte),
                                          RETURNS_LONG("memmem", find_bytes),
                                          RETURNS_LONG("strchr", find_letter),
                                          RETURNS_LONG("strrchr", find_last_letter),
                                          RETURNS_LONG("strstr", find_text),
                                          RETURNS_LONG("strpbrk", find_any),
                                          RETURNS_LONG("strspn", span_of),
                                          RETURNS_LONG("strcspn", span_without),
                                          RETURNS_LONG("strtok_r", next_token),
                                          RETURNS_LONG("strtol", to_signed),
                                          RETURNS_LONG("strtoll", to_signed),
                                          RETURNS_LONG("strtoul", to_unsigned),
                                          RETURNS_LONG("strtoull", to_unsigned),
                                          RETURNS_INT("atoi", to_decimal),
                                          RETURNS_LONG("atol", to_decimal),
                                          RETURNS_LONG("atoll", to_decimal),
                                          RETURNS_INT("rand_r", next_random),
                                          DIRECT("qsort", sort),
                                          DIRECT("snprintf", print_within),
                                          DIRECT("vsnprintf", print_list_within),
                                          DIRECT("sprintf", print),
                                          DIRECT("vsprintf", print_list),
                                          {0}};
