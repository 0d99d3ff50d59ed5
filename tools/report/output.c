#include "report/output.h"
#include "common/fail.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static struct spared {
    const char *path;
    const char *role;
} * spared;
static size_t spared_count;

void report_spare(const char *path, const char *role)
{
    spared = must_resize(spared, (spared_count + 1) * sizeof *spared);
    spared[spared_count++] = (struct spared){path, role};
}

static bool is_same_file(const char *path, const char *other)
{
    struct stat a;
    struct stat b;
    return other && stat(path, &a) == 0 && stat(other, &b) == 0 && S_ISREG(a.st_mode) &&
           a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static FILE *open_unchanged(const char *const *paths, size_t index)
{
    const char *path = paths[index];
    for (size_t i = 0; i < spared_count; i++) {
        if (is_same_file(path, spared[i].path))
            fail("%s is %s, so no report can be written to it", path, spared[i].role);
    }
    for (size_t i = 0; i < index; i++) {
        if (is_same_file(path, paths[i]))
            fail("two reports cannot both be written to %s", path);
    }
    int descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    if (!file)
        fail("cannot write %s: %s", path, strerror(errno));
    return file;
}

void report_open(size_t count, const char *const *paths, FILE **files)
{
    for (size_t i = 0; i < count; i++)
        files[i] = paths[i] ? open_unchanged(paths, i) : NULL;
    for (size_t i = 0; i < count; i++) {
        if (files[i] && ftruncate(fileno(files[i]), 0) != 0 &&
            errno != EINVAL) /* not a plain file */
            fail("cannot write %s: %s", paths[i], strerror(errno));
    }
}

void report_restart(FILE *file)
{
    if (file && ftruncate(fileno(file), 0) == 0)
        lseek(fileno(file), 0, SEEK_SET);
}

void report_close(FILE *file, const char *path)
{
    if (!file)
        return;
    bool failed = ferror(file);
    if (fclose(file) != 0 || failed)
        fail("cannot write %s: %s", path, strerror(errno));
}

/* The bytes in the first character, or 0 if it is not well-formed UTF-8. */
static size_t character_size(const unsigned char *text)
{
    static const unsigned least[] = {0, 0, 0x80, 0x800, 0x10000};
    if (text[0] < 0x80)
        return 1;
    if (text[0] < 0xc0 || text[0] >= 0xf8)
        return 0;
    size_t size = text[0] < 0xe0 ? 2 : text[0] < 0xf0 ? 3 : 4;
    unsigned code = text[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3fU);
    }
    return code < least[size] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? 0 : size;
}

static char *repaired(const char *text, bool keep_controls)
{
    static const char replacement[] = "\xef\xbf\xbd";
    char *copy = must_allocate(strlen(text) * strlen(replacement) + 1);
    char *end = copy;
    for (const unsigned char *at = (const unsigned char *)text; *at;) {
        size_t size = character_size(at);
        if (!size)
            end = stpcpy(end, replacement);
        else if (!keep_controls && (*at < ' ' || *at == 0x7f || (*at == 0xc2 && at[1] < 0xa0)))
            *end++ = '?';
        else
            end = mempcpy(end, at, size);
        at += size ? size : 1;
    }
    return copy;
}

json_t *report_string(const char *text)
{
    if (!text)
        return json_null();
    char *copy = repaired(text, true);
    json_t *string = json_string_nocheck(copy);
    free(copy);
    if (!string)
        fail("out of memory");
    return string;
}

char *report_printable(const char *text)
{
    return repaired(text, false);
}

void report_write_json(FILE *file, const json_t *document)
{
    if (json_dumpf(document, file, JSON_COMPACT) != 0 && !ferror(file))
        fail("out of memory");
    (void)fputc('\n', file);
}
