#include "compile.h"
#include "common/fail.h"
#include "common/text.h"

#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Unoptimised, every access in the source is an access in the program. */
static const char *const defaults[] = {"-O0", "-pthread", NULL};

/* After the user's flags, so that these win. */
static const char *const needed[] = {"-g",
                                     "-fsanitize=thread",
                                     "-fPIC",
                                     "-fno-lto",
                                     "-fno-builtin",
                                     "-fno-omit-frame-pointer",
                                     "-fno-optimize-sibling-calls",
                                     "-fno-stack-protector",
                                     "-fvisibility=default",
                                     "-U_FORTIFY_SOURCE",
                                     "-DLK_PORTABLE_SELF",
                                     "-Wno-unknown-warning-option",
                                     "-Wno-unused-command-line-argument",
                                     "-Wno-tsan",
                                     NULL};

/* The fixed address makes a replay see the same pointers. The loader writes to the import tables.
 */
static const char *const linking[] = {"-shared",
                                      "-pthread",
                                      "-fno-sanitize=all",
                                      "-Wno-unused-command-line-argument",
                                      "-Wl,-Bsymbolic,-z,lazy,-z,norelro,-Ttext-segment=0x10000000",
                                      "-lm",
                                      NULL};

static char *directory;

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static void remove_directory(void)
{
    nftw(directory, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

static void make_directory(void)
{
    const char *parent = getenv("TMPDIR");
    parent = parent && *parent ? parent : "/tmp";
    directory = must_format("%s/lkey-XXXXXX", parent);
    if (!mkdtemp(directory))
        fail("cannot make a directory in %s: %s", parent, strerror(errno));
    (void)atexit(remove_directory);
}

/* $CC may hold several words, as in "ccache gcc". */
static struct words compiler(void)
{
    struct words command = {0};
    const char *setting = getenv("CC");
    char *rest = must_format("%s", setting ? setting : "");
    for (char *word; (word = strtok_r(rest, " \t", &rest));)
        words_add(&command, word);
    if (!command.count)
        words_add(&command, "cc");
    return command;
}

static const char *compile_file(const char *file, const struct words *flags, size_t number)
{
    if (access(file, R_OK) != 0)
        fail("cannot read %s: %s", file, strerror(errno));
    if (ends_with(file, ".cc") || ends_with(file, ".cpp") || ends_with(file, ".cxx"))
        fail("cannot model C++: %s", file);
    if (!ends_with(file, ".c"))
        fail("%s is not a .c file (compiler flags go after --)", file);

    const char *object = must_format("%s/%zu.o", directory, number);
    const char *source = file[0] == '-' || file[0] == '@' ? must_format("./%s", file) : file;
    struct words command = compiler();
    words_add_all(&command, defaults);
    words_add_all(&command, flags->items);
    words_add_all(&command, needed);
    words_add_all(&command, (const char *[]){"-I", installed_include_directory(), "-c", source,
                                             "-o", object, NULL});
    if (run_command(&command) != 0)
        fail("%s does not compile", file);
    free(command.items);
    return object;
}

const char *compile(const struct words *files, const struct words *flags, const char *output)
{
    make_directory();
    if (!output)
        output = must_format("%s/program.so", directory);

    struct words command = compiler();
    for (size_t i = 0; i < files->count; i++)
        words_add(&command, compile_file(files->items[i], flags, i));
    for (size_t i = 0; i < flags->count; i++) {
        /* The explorer has its own build of Latchkey. */
        if (strcmp(flags->items[i], "-llatchkey") != 0)
            words_add(&command, flags->items[i]);
    }
    words_add(&command, installed_support_file("liblatchkey_explore.a"));
    words_add_all(&command, linking);
    words_add_all(&command,
                  (const char *[]){"-T", installed_support_file("program.ld"), "-o", output, NULL});
    if (run_command(&command) != 0)
        fail("the program does not link");
    free(command.items);
    return output;
}
