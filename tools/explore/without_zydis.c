/* Stands in for all that reads machine code, in a build without Zydis. */
#include "engine/liveness.h"
#include "model/model.h"

bool liveness_word_is_dead(uint32_t index, uint64_t changed)
{
    (void)index, (void)changed;
    return false;
}

bool liveness_volatile_is_dead(uint32_t index)
{
    (void)index;
    return false;
}

void assembly_step(const uint64_t *registers)
{
    (void)registers;
    cannot_model("inline assembly, since lkey was built without Zydis");
}

void unannounced_access(const uint64_t *registers)
{
    (void)registers;
}

const struct binding assembly_bindings[] = {DIRECT("lkey_assembly_step", enter_from_assembly),
                                            DIRECT("lkey_unannounced", enter_unannounced),
                                            {0}};
