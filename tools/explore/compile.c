#include "compile.h"
#include "common/fail.h"
#include "common/text.h"
#include "rewrite.h"

#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Unoptimised, every access in the source is an access in the program. */
static const char *const defaults[] = {"-O0", "-pthread", NULL};

/* After the user's flags, so that these win. */
static const char *const needed[] = {"-g",
                                     "-fPIC",
                                     "-mno-red-zone",
                                     "-fasynchronous-unwind-tables",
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
                                     NULL};

/* The program sees no sign of the sanitizer, and none of its functions can opt out. */
static const char *const preprocessing[] = {"-E",
                                            "-fno-sanitize=all",
                                            "-Dno_sanitize(...)=unused",
                                            "-D__no_sanitize__(...)=unused",
                                            "-Dno_sanitize_thread=unused",
                                            "-D__no_sanitize_thread__=unused",
                                            "-Ddisable_sanitizer_instrumentation=unused",
                                            "-D__disable_sanitizer_instrumentation__=unused",
                                            NULL};

/* Of libstdc++'s ways to count references and to make a semaphore, those that are fewest steps. */
static const char *const cxx_preprocessing[] = {"-D_GLIBCXX_TSAN=1",
                                                "-D_GLIBCXX_USE_POSIX_SEMAPHORE=1", NULL};

/* Preprocessed code gives warnings that its source does not. */
static const char *const instrumenting[] = {"-S", "-w", "-fno-sanitize=all", "-fsanitize=thread",
                                            NULL};
static const char *const gcc_instrumenting[] = {"--param=tsan-distinguish-volatile=1", NULL};
static const char *const clang_instrumenting[] = {"-mllvm",
                                                  "-tsan-distinguish-volatile",
                                                  "-mllvm",
                                                  "-tsan-instrument-read-before-write",
                                                  "-fno-sanitize-ignorelist",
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

/* The C++ library becomes part of the program, so its state is fresh in each execution and its
 * calls reach the model. See runtime/cxx.c and model/once.c for what is wrapped. */
static const char *const cxx_linking[] = {
    "-static-libstdc++",
    "-Wl,--wrap=pthread_once,--wrap=__cxa_end_catch",
    "-Wl,--wrap=_ZNSt15__exception_ptr13exception_ptr10_M_releaseEv",
    "-Wl,--wrap=__cxa_guard_acquire,--wrap=__cxa_guard_release,--wrap=__cxa_guard_abort",
    "-Wl,--wrap=_ZNSt13__future_base13_State_baseV211_Make_ready6_M_setEv",
    "-Wl,--undefined=__wrap_pthread_once,--exclude-libs=libstdc++.a,--gc-sections",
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
static struct words compiler(bool is_cxx)
{
    struct words command = {0};
    const char *setting = getenv(is_cxx ? "CXX" : "CC");
    char *rest = must_format("%s", setting ? setting : "");
    for (char *word; (word = strtok_r(rest, " \t", &rest));)
        words_add(&command, word);
    if (!command.count)
        words_add(&command, is_cxx ? "c++" : "cc");
    return command;
}

static bool is_cxx_file(const char *file)
{
    return ends_with(file, ".cc") || ends_with(file, ".cpp") || ends_with(file, ".cxx") ||
           ends_with(file, ".c++") || ends_with(file, ".C");
}

/* One -std can serve a program that has files of both languages. */
static void add_flags(struct words *command, const struct words *flags, bool is_cxx)
{
    for (size_t i = 0; i < flags->count; i++) {
        const char *flag = flags->items[i];
        /* The explorer has its own build of Latchkey, and its own copy of libstdc++. */
        bool is_ours = strcmp(flag, "-llatchkey") == 0 || (is_cxx && strcmp(flag, "-lstdc++") == 0);
        if (!is_ours && (!starts_with(flag, "-std=") || (strstr(flag, "++") != NULL) == is_cxx))
            words_add(command, flag);
    }
}

static struct words compiler_with(const struct words *flags, bool is_cxx)
{
    struct words command = compiler(is_cxx);
    words_add_all(&command, defaults);
    if (is_cxx)
        words_add(&command, "-std=gnu++20");
    add_flags(&command, flags, is_cxx);
    words_add_all(&command, needed);
    return command;
}

static bool optimises(const struct words *flags)
{
    bool found = false;
    for (size_t i = 0; i < flags->count; i++) {
        if (starts_with(flags->items[i], "-O"))
            found = strcmp(flags->items[i], "-O0") != 0;
    }
    return found;
}

static void run_step(struct words *command, const char *input, const char *output, const char *file)
{
    words_add_all(command, (const char *[]){input, "-o", output, NULL});
    if (run_command(command) != 0)
        fail("%s does not compile", file);
    free(command->items);
}

static const char *compile_file(const char *file, const struct words *flags, size_t number)
{
    if (access(file, R_OK) != 0)
        fail("cannot read %s: %s", file, strerror(errno));
    bool is_cxx = is_cxx_file(file);
    if (!is_cxx && !ends_with(file, ".c"))
        fail("%s is not a .c, .cc, .cpp or .cxx file (compiler flags go after --)", file);

    const char *source = file[0] == '-' || file[0] == '@' ? must_format("./%s", file) : file;
    char *expanded = must_format("%s/%zu.%s", directory, number, is_cxx ? "ii" : "i");
    struct words command = compiler_with(flags, is_cxx);
    words_add_all(&command, preprocessing);
    if (is_cxx)
        words_add_all(&command, cxx_preprocessing);
    words_add_all(&command, (const char *[]){"-I", installed_include_directory(), NULL});
    run_step(&command, source, expanded, file);
    bool is_clang = rewrite_source(expanded, is_cxx);

    char *assembly = must_format("%s/%zu.s", directory, number);
    command = compiler_with(flags, is_cxx);
    words_add_all(&command, instrumenting);
    words_add_all(&command, is_clang ? clang_instrumenting : gcc_instrumenting);
    run_step(&command, expanded, assembly, file);
    rewrite_assembly(assembly, optimises(flags));

    const char *object = must_format("%s/%zu.lkey.o", directory, number); /* see program.ld */
    command = compiler(is_cxx);
    words_add_all(&command, (const char *[]){"-c", "-Wa,--no-warn", NULL});
    run_step(&command, assembly, object, file);
    free(expanded);
    free(assembly);
    return object;
}

const char *compile(const struct words *files, const struct words *flags, const char *output)
{
    make_directory();
    if (!output)
        output = must_format("%s/program.so", directory);

    bool has_cxx = false;
    for (size_t i = 0; i < files->count; i++)
        has_cxx = has_cxx || is_cxx_file(files->items[i]);
    struct words command = compiler(has_cxx);
    for (size_t i = 0; i < files->count; i++)
        words_add(&command, compile_file(files->items[i], flags, i));
    add_flags(&command, flags, has_cxx);
    words_add(&command, installed_support_file("liblatchkey_explore.a"));
    words_add_all(&command, linking);
    if (has_cxx)
        words_add_all(&command, cxx_linking);
    words_add_all(&command,
                  (const char *[]){"-T", installed_support_file("program.ld"), "-o", output, NULL});
    if (run_command(&command) != 0)
        fail("the program does not link");
    free(command.items);
    return output;
}
