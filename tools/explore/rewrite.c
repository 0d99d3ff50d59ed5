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
    /* Strings and their streams are compiled with the program, so that their accesses are seen.
     * The rest of output is not, since threads may share std::cout. */
    {"extern template class basic_string<char>;", ""},
    {"extern template class basic_streambuf<char>;", ""},
    {"extern template class basic_stringbuf<char>;", ""},
    {"extern template class basic_istream<char>;", ""},
    {"extern template class basic_istringstream<char>;", ""},
    {"extern template class basic_ostringstream<char>;", ""},
    {"extern template class basic_stringstream<char>;", ""},
    /* An atomic wait looks once before it sleeps, and a notify always wakes. Its count of waiters
     * is in a race with a store that is not seq_cst. */
    {"__atomic_spin_count = 16", "__atomic_spin_count = 1"},
    {"_EntersWait::value", "false"},
    {"!(__bare || _M_waiting())", "false"},
    /* The load of an atomic shared_ptr does not order itself before the next store. */
    {"_M_refcount.unlock(memory_order_relaxed)", "_M_refcount.unlock(memory_order_release)"}};

bool rewrite_source(const char *path, bool is_cxx)
{
    FILE *file;
    char *text = take_text(path, &file);
    bool is_clang = strstr(text, "\"<command line>\""); /* gcc's has a hyphen */
    for (size_t i = 0; is_cxx && i < sizeof library_edits / sizeof *library_edits; i++) {
        const char *old = library_edits[i][0];
        const char *new = library_edits[i][1];
        for (char *at = text; (at = strstr(at, old)); at += strlen(old)) {
            size_t length = strlen(new);
            memset(at, ' ', strlen(old));
            for (size_t k = 0; k < length; k++)
                at[k] = new[k];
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
    /* For the compiler's own instructions: */
    bool is_announced;  /* the next access */
    bool in_range;      /* and all until the next call */
    bool names_a_local; /* since the last call, so the next may announce an access to the stack */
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

/* Compilers do not announce every access: not a structure that is passed or returned by value, nor
 * some intrinsics and atomic operations. This errs towards yes, and unannounced_access() decides.
 */
static bool may_be_unannounced(struct rewriting *state, const char *text)
{
    static const char *const special[] = {"lock", "mfence", "lfence", "sfence", "xbegin", NULL};
    size_t length = strcspn(text, " \t;");
    bool after_prefix = state->after_prefix;
    state->after_prefix = strcmp(text, "lock") == 0;
    if (starts_with(text, "call")) {
        bool announces = strstr(text, "__tsan_") && !strstr(text, "__tsan_atomic") &&
                         (strstr(text, "read") || strstr(text, "write"));
        state->is_announced = announces && !state->names_a_local;
        state->in_range = announces && strstr(text, "_range");
        state->names_a_local = false;
    }
    if (is_among(text, length, special) || strstr(text, "movnt"))
        return true;
    const char *memory = strchr(text, '(');
    const char *comment = strchr(text, '#');
    if (!memory || (comment && comment < memory) || after_prefix || starts_with(text, "nop") ||
        starts_with(text, "prefetch") || starts_with(text, "lea") || strstr(text, "@tls") ||
        strchr(text, '*') || strchr(text, ':') || strstr(text, "@GOT") || strstr(text, ".L")) {
        state->names_a_local =
            state->names_a_local || (starts_with(text, "lea") && strstr(text, "(%rbp"));
        return false;
    }
    if (starts_with(memory, "(%rbp") || starts_with(memory, "(%rsp"))
        return false;
    bool is_announced = state->is_announced || state->in_range;
    state->is_announced = false;
    return !is_announced;
}

static void write_mark(FILE *file, const char *name)
{
    (void)fprintf(file, ".section .rodata.lkey,\"a\"\n.weak %s\n%s: .byte 1\n", name, name);
}

void rewrite_assembly(const char *path, bool is_optimised)
{
    struct rewriting state = {0};
    char *text = take_text(path, &state.file);
    bool is_inline = false;
    /* The call keeps only the lowest 16 bytes of each vector register. */
    bool can_check = !strstr(text, "%ymm") && !strstr(text, "%zmm");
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
        bool is_instruction = start != line && *start >= 'a' && *start <= 'z';
        if (can_check && !is_inline && state.in_function && is_instruction &&
            may_be_unannounced(&state, start))
            (void)fputs("call lkey_unannounced@PLT\n", state.file);
        if (is_inline && *start != '#')
            write_statements(&state, line);
        else
            (void)fprintf(state.file, "%s\n", line);
    }
    if (state.touches_memory)
        write_mark(state.file, "lkey_has_assembly");
    if (is_optimised)
        write_mark(state.file, "lkey_is_optimised");
    finish(path, state.file, text);
}
