/* The changes that lkey explore makes to a source file on its way through the compiler. */
#ifndef EXPLORE_REWRITE_H
#define EXPLORE_REWRITE_H

#include <stdbool.h>

/* After the preprocessor. Returns whether that was clang's. */
bool rewrite_source(const char *path, bool is_cxx);

/* Before the assembler: puts a call before each instruction of inline assembly, and before each of
 * the compiler's own that may touch shared memory unannounced. */
void rewrite_assembly(const char *path, bool is_optimised);

#endif
