/* Runs searches within a time budget, and gives the verdict. */
#ifndef EXPLORE_CAMPAIGN_H
#define EXPLORE_CAMPAIGN_H

#include "engine/search.h"

enum verdict { CLEAN, FOUND_FAULT, NOT_MODELLED, CUT_SHORT };

enum method { BY_DEFAULT, ONLY_EXHAUSTIVE, ONLY_BOUNDED, ONLY_RANDOM, ONLY_UNREDUCED };

struct plan {
    enum method method;
    double seconds;          /* 0 for no limit */
    uint64_t max_executions; /* 0 for no limit */
    uint32_t preemptions;    /* NO_BOUND to raise it step by step */
    uint64_t seed;
    bool deepen;   /* settings.unroll may be raised */
    bool outcomes; /* list what the executions printed */
};

enum verdict campaign_search(const struct plan *chosen);
enum verdict campaign_replay(const struct schedule *schedule);

#endif
