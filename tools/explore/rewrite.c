#include "rewrite.h"
#include "common/fail.h"
#include "common/text.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

/* Reads all of it, and opens it to be written again. */
static char *take_text(const char *path, FILE **file)
{
    struct stat status;
    if (!(*file = fopen(path, "r")) || fstat(fileno(*file), &status) != 0)
        fail("cannot read %s: %s", path, strerror(errno));
    size_t size = (size_t)status.st_size;
    char *text = must_allocate(size + 1);
    if (fread(text, 1, size, *file) != size || !(*file = freopen(path, "w", *file)))
        fail("cannot rewrite %s: %s", path, strerror(errno));
    for (char *zero = text; (zero = memchr(zero, 0, size - (size_t)(zero - text)));)
        *zero = ' '; /* clang puts them in comments */
    return text;
}

static void finish(const char *path, FILE *file, char *text)
{
    free(text);
    if (fclose(file) != 0)
        fail("cannot rewrite %s: %s", path, strerror(errno));
}

/* The C++ library is taken to keep the standard's promises, and only the program is checked. A
 * version of libstdc++ that has other words runs as it is, which costs more executions. */
static const char *const library_edits[][2] = {
    /* Strings are compiled with the program, so that their accesses are seen. */
    {"extern template class basic_string<char>;", ""},
    /* An atomic wait looks once before it sleeps, and a notify always wakes. Its count of waiters
     * is in a race with a store that is not seq_cst. */
    {"__atomic_spin_count = 16", "__atomic_spin_count = 1"},
    {"_EntersWait::value", "false"},
    {"!(__bare || _M_waiting())", "false"}};

bool rewrite_source(const char *path, bool is_cxx)
{
    FILE *file;
    char *text = take_text(path, &file);
    bool is_clang = strstr(text, "\"<command line>\""); /* gcc's has a hyphen */
    for (size_t i = 0; is_cxx && i < sizeof library_edits / sizeof *library_edits; i++) {
        const char *old = library_edits[i][0];
        const char *new = library_edits[i][1];
        for (char *at = text; (at = strstr(at, old)); at += strlen(old)) {
            memset(at, ' ', strlen(old));
            memmove(at, new, strlen(new));
        }
    }
    (void)fputs(text, file);
    finish(path, file, text);
    return is_clang;
}

struct rewriting {
    FILE *file;
    bool in_function;
    bool after_prefix; /* such as `lock`, as a statement of its own */
    bool touches_memory;
    int sections; /* that the statement has pushed */
};

static bool is_among(const char *word, size_t length, const char *const *words)
{
    for (; *words; words++) {
        if (strlen(*words) == length && strncasecmp(word, *words, length) == 0)
            return true;
    }
    return false;
}

static const char *skip_labels(const char *text)
{
    for (;;) {
        text += strspn(text, " \t");
        size_t length = strcspn(text, " \t:");
        if (text[length] != ':')
            return text;
        text += length + 1;
    }
}

static void write_directive(struct rewriting *state, const char *text, size_t length)
{
    static const char *const data[] = {".byte", ".word", ".short", ".value", ".long",
                                       ".int",  ".quad", ".ascii", ".insn",  NULL};
    static const char *const pushes[] = {".pushsection", ".section", ".data", NULL};
    static const char *const pops[] = {".popsection", ".previous", ".text", NULL};
    if (is_among(text, length, pushes))
        state->sections++;
    else if (is_among(text, length, pops) && state->sections)
        state->sections--;
    else if (is_among(text, length, data) && state->in_function && !state->sections)
        (void)fputs("call lkey_assembly_bytes@PLT; ", state->file);
}

static void write_statement(struct rewriting *state, const char *statement)
{
    static const char *const prefixes[] = {"lock",     "rep",      "repe",    "repz",
                                           "repne",    "repnz",    "data16",  "rex64",
                                           "xacquire", "xrelease", "notrack", NULL};
    const char *text = skip_labels(statement);
    size_t length = strcspn(text, " \t");
    const char *rest = text + length + strspn(text + length, " \t");
    (void)fprintf(state->file, "%.*s", (int)(text - statement), statement);
    if (*text == '.') {
        write_directive(state, text, length);
    } else if (*text && *rest != '=') {
        if (!state->after_prefix)
            (void)fputs("call lkey_assembly_step@PLT; ", state->file);
        state->after_prefix = is_among(text, length, prefixes) && !*rest;
        state->touches_memory =
            state->touches_memory || strstr(text, "fence") ||
            (strpbrk(text, "([") && !starts_with(text, "prefetch") && !starts_with(text, "lea"));
    }
    (void)fprintf(state->file, "%s\n", text);
}

static void write_statements(struct rewriting *state, char *line)
{
    bool quoted = false;
    for (char *at = line;; at++) {
        if (quoted && at[0] == '\\' && at[1]) {
            at++;
            continue;
        }
        quoted ^= *at == '"';
        char *end = !quoted && starts_with(at, "/*") ? strstr(at, "*/") : NULL;
        if (end)
            memset(at, ' ', (size_t)(end + 2 - at));
        if (*at && (quoted || !strchr(";#", *at)))
            continue;
        bool is_last = *at != ';';
        *at = '\0';
        write_statement(state, line);
        if (is_last)
            return;
        line = at + 1;
    }
}

void rewrite_assembly(const char *path)
{
    struct rewriting state = {0};
    char *text = take_text(path, &state.file);
    bool is_inline = false;
    for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
        const char *start = line + strspn(line, " \t");
        if (starts_with(start, "#APP") || strstr(start, "Start of file scope inline assembly")) {
            is_inline = true;
            state.sections = 0;
        } else if (starts_with(start, "#NO_APP") ||
                   strstr(start, "End of file scope inline assembly")) {
            is_inline = false;
        } else if (starts_with(start, ".cfi_startproc") || starts_with(start, ".cfi_endproc")) {
            state.in_function = starts_with(start, ".cfi_startproc");
        }
        if (is_inline && *start != '#')
            write_statements(&state, line);
        else
            (void)fprintf(state.file, "%s\n", line);
    }
    if (state.touches_memory)
        (void)fputs(
            ".section .rodata.lkey,\"a\"\n.weak lkey_has_assembly\nlkey_has_assembly: .byte 1\n",
            state.file);
    finish(path, state.file, text);
}
