#include "report/input.h"
#include "common/fail.h"
#include "report/output.h"

#include <errno.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

struct bytes {
    char *start; /* with room for one more */
    size_t size;
};

static struct bytes read_all(const char *path, const char *role, size_t most_mib)
{
    FILE *file = fopen(path, "re");
    struct stat status;
    if (!file || fstat(fileno(file), &status) != 0)
        fail("cannot read %s: %s", path, strerror(errno));
    struct bytes bytes = {0};
    size_t most = most_mib << 20;
    for (size_t room = 4096; !bytes.start || (!feof(file) && !ferror(file)); room *= 2) {
        if ((size_t)status.st_size <= most) {
            bytes.start = must_resize(bytes.start, room + 1);
            bytes.size += fread(bytes.start + bytes.size, 1, room - bytes.size, file);
        }
        if (!bytes.start || bytes.size > most)
            fail("%s is larger than %zu MiB, the limit for %s", path, most_mib, role);
    }
    if (ferror(file))
        fail("cannot read %s: %s", path, strerror(errno));
    (void)fclose(file);
    return bytes;
}

/* Our files begin with ASCII or a byte-order mark, so the first bytes tell. NULL for UTF-8. */
static const char *encoding_of(struct bytes bytes)
{
    const unsigned char *first = (const unsigned char *)bytes.start;
    if (bytes.size < 2)
        return NULL;
    bool is_little = (first[0] && !first[1]) || (first[0] == 0xff && first[1] == 0xfe);
    if (is_little)
        return bytes.size >= 4 && !first[2] && !first[3] ? "UTF-32LE" : "UTF-16LE";
    if (!first[0] && !first[1])
        return "UTF-32BE";
    return !first[0] || (first[0] == 0xfe && first[1] == 0xff) ? "UTF-16BE" : NULL;
}

static struct bytes decoded(struct bytes bytes, const char *encoding, const char *path)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    size_t room = 2 * bytes.size;
    char *text = must_allocate(room + 1);
    char *from = bytes.start;
    char *to = text;
    if (converter == (iconv_t)-1 || iconv(converter, &from, &bytes.size, &to, &room) == (size_t)-1)
        fail("%s is not text: it begins like %s, but cannot be read as that", path, encoding);
    iconv_close(converter);
    free(bytes.start);
    return (struct bytes){text, (size_t)(to - text)};
}

char *report_read_text(const char *path, const char *role, size_t most_mib)
{
    static const char mark[] = "\xef\xbb\xbf";
    struct bytes bytes = read_all(path, role, most_mib);
    const char *encoding = encoding_of(bytes);
    if (encoding)
        bytes = decoded(bytes, encoding, path);
    char *to = bytes.start;
    const char *end = bytes.start + bytes.size;
    bytes.start[bytes.size] = '\0';
    size_t line = 1;
    for (const char *from = bytes.start; from < end; from++) {
        if (!*from)
            fail("%s:%zu: this is not text", path, line);
        if ((to == bytes.start || to[-1] == '\n') && strncmp(from, mark, strlen(mark)) == 0) {
            from += strlen(mark) - 1; /* also where files have been joined */
        } else if (*from != '\r' || from[1] != '\n') {
            *to = (char)(*from == '\r' ? '\n' : *from);
            line += *to++ == '\n';
        }
    }
    *to = '\0';
    return bytes.start;
}

json_t *report_read_json(const char *path, const char *format, int newest)
{
    enum { MOST_MIB = 256 };
    char *text = report_read_text(path, "a profile", MOST_MIB);
    json_error_t error;
    json_t *document = json_loads(text, 0, &error);
    free(text);
    if (!document)
        fail("%s:%d: not JSON: %s", path, error.line, report_printable(error.text));
    const char *found = json_string_value(json_object_get(document, "format"));
    json_int_t version = json_integer_value(json_object_get(document, "version"));
    if (!found || strcmp(found, format) != 0 || version < 1)
        fail("%s is not in the format \"%s\"", path, format);
    if (version > newest)
        fail("%s has version %lld of its format, and this lkey reads up to version %d", path,
             version, newest);
    return document;
}
