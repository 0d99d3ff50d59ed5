// What the preloaded libraries tell the harness. Each is null unless its library is loaded.
#pragma once

#include <cstdint>

extern "C" {
[[gnu::weak]] uint64_t bench_feigned_answers();
[[gnu::weak]] uint64_t bench_membarrier_calls();
}

// The environment variable that says how many processors to feign.
constexpr const char *feigned_processors = "BENCH_PROCESSORS";
