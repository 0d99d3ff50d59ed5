/* What liblatchkey-symbols.so offers: the calls of common/symbols.h that need libdw. It is a module
 * because loading libdw takes a third of lkey's start, and most runs have nothing to look up. */
#ifndef SYMBOLS_READER_H
#define SYMBOLS_READER_H

#include "common/symbols.h"

struct symbols_reader {
    __typeof__(symbols_of_file) *of_file;
    __typeof__(symbols_frames) *frames;
    __typeof__(symbols_object) *object;
    __typeof__(symbols_thread_local) *thread_local_object;
    __typeof__(symbols_of_loaded) *of_loaded;
    __typeof__(symbols_find) *find;
    __typeof__(symbols_unwind) *unwind;
    __typeof__(symbols_close) *close;
};

__attribute__((visibility("default"))) extern const struct symbols_reader lkey_symbols_reader;

#endif
