/* Builds the user's files into a shared object that the explorer can load. */
#ifndef EXPLORE_COMPILE_H
#define EXPLORE_COMPILE_H

#include "common/process.h"

/* Returns the object's path: `output`, or if that is NULL a file that goes when lkey exits. */
const char *compile(const struct words *files, const struct words *flags, const char *output);

#endif
