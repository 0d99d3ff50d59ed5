#include "text.h"

#include <ctype.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>

static void copy_file(const char *path, FILE *out)
{
    FILE *in = fopen(path, "rb");
    if (!in)
        err(1, "cannot read %s", path);
    char block[1 << 16];
    size_t length;
    while ((length = fread(block, 1, sizeof block, in)) > 0) {
        if (fwrite(block, 1, length, out) != length)
            errx(1, "no memory to hold %s", path);
    }
    if (ferror(in))
        err(1, "cannot read %s", path);
    fclose(in);
}

char *read_files(char *const *paths, size_t count, size_t *length)
{
    char *bytes = NULL;
    FILE *out = open_memstream(&bytes, length);
    if (!out)
        errx(1, "out of memory");
    for (size_t i = 0; i < count; i++) {
        copy_file(paths[i], out);
        if (fputc('\n', out) == EOF)
            errx(1, "out of memory");
    }
    if (fclose(out) != 0)
        errx(1, "out of memory");
    return bytes;
}

static bool in_word(char byte)
{
    return (unsigned char)byte > 127 || byte == '_' || isalnum((unsigned char)byte);
}

static size_t end_of_word(struct span text, size_t at)
{
    while (at < text.length && in_word(text.start[at]))
        at++;
    return at;
}

struct span slice(struct span text, size_t index, size_t parts)
{
    size_t share = text.length / parts;
    size_t from = index == 0 ? 0 : end_of_word(text, share * index);
    size_t to = index + 1 == parts ? text.length : end_of_word(text, share * (index + 1));
    return (struct span){text.start + from, to - from};
}

bool next_word(struct span *text, struct span *word)
{
    size_t from = 0;
    while (from < text->length && !in_word(text->start[from]))
        from++;
    size_t to = end_of_word(*text, from);
    *word = (struct span){text->start + from, to - from};
    *text = (struct span){text->start + to, text->length - to};
    return word->length > 0;
}

void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count, size);
    if (!memory)
        errx(1, "out of memory");
    return memory;
}
