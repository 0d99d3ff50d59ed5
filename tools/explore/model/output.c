/* Standard output and error, which go into one buffer for each execution. Printing is not a step:
 * the order in which threads print is not explored. */
#include "engine/shadow.h"
#include "model/model.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* What does not fit is dropped. */
static char buffer[1 << 16];
static size_t length;

void output_reset(void)
{
    length = 0;
}

const char *output_text(void)
{
    buffer[length] = '\0';
    return buffer;
}

static size_t advance(size_t size)
{
    size_t room = sizeof buffer - 1 - length;
    size_t taken = size < room ? size : room;
    length += taken;
    return taken;
}

static size_t put_items(const void *items, size_t size, size_t count)
{
    shadow_read(items, size * count);
    char *start = buffer + length;
    memcpy(start, items, advance(size * count));
    return count;
}

static int put_text(const char *text)
{
    return (int)put_items(text, 1, strlen(text));
}

static int put_char(int c)
{
    buffer[length] = (char)c;
    advance(1);
    return (unsigned char)c;
}

static int put_line(const char *text)
{
    put_text(text);
    return put_char('\n');
}

__attribute__((format(printf, 1, 0))) static int print_list(const char *format, va_list arguments)
{
    model_read_format(format, arguments);
    int size = vsnprintf(buffer + length, sizeof buffer - length, format, arguments);
    advance(size < 0 ? 0 : (size_t)size);
    return size;
}

__attribute__((format(printf, 2, 0))) static int print_list_to(FILE *stream, const char *format,
                                                               va_list arguments)
{
    (void)stream;
    return print_list(format, arguments);
}

__attribute__((format(printf, 1, 2))) static int print(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int size = print_list(format, arguments);
    va_end(arguments);
    return size;
}

__attribute__((format(printf, 2, 3))) static int print_to(FILE *stream, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int size = print_list_to(stream, format, arguments);
    va_end(arguments);
    return size;
}

static void print_error(const char *prefix)
{
    print("%s%s%s\n", prefix ? prefix : "", prefix ? ": " : "", strerror(errno));
}

static long write_to(int file, const void *bytes, size_t size)
{
    if (file != 1 && file != 2)
        cannot_model("a write to file descriptor %d", file);
    return (long)put_items(bytes, 1, size);
}

static int succeeds(void)
{
    return 0;
}

const struct binding output_bindings[] = {DIRECT("printf", print),
                                          DIRECT("fprintf", print_to),
                                          DIRECT("vprintf", print_list),
                                          DIRECT("vfprintf", print_list_to),
                                          RETURNS_INT("puts", put_line),
                                          RETURNS_INT("fputs", put_text),
                                          RETURNS_INT("putchar", put_char),
                                          RETURNS_INT("fputc", put_char),
                                          RETURNS_INT("putc", put_char),
                                          RETURNS_LONG("fwrite", put_items),
                                          RETURNS_VOID("perror", print_error),
                                          RETURNS_LONG("write", write_to),
                                          RETURNS_INT("fflush", succeeds),
                                          RETURNS_INT("setvbuf", succeeds),
                                          RETURNS_VOID("setbuf", succeeds),
                                          {0}};
