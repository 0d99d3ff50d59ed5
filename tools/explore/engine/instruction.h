/* The program's machine code, as Zydis decodes it. */
#ifndef EXPLORE_INSTRUCTION_H
#define EXPLORE_INSTRUCTION_H

#include "engine/engine.h"

#include <Zydis/Zydis.h>

struct instruction {
    ZydisDecodedInstruction is;
    ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
    uintptr_t address;
    uintptr_t next;
};

/* It lasts for the whole run. NULL if the bytes are no instruction. */
const struct instruction *instruction_at(uintptr_t address);

/* Where a direct call or jump goes, or 0. */
uintptr_t instruction_target(const struct instruction *instruction);

/* The same, through the table of imports. */
uintptr_t instruction_callee(const struct instruction *instruction);

static inline ZydisRegister whole_register(ZydisRegister part)
{
    return ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, part);
}

/* As they lie in a thread's saved words, and in its volatile registers. */
extern const ZydisRegister saved_registers[SAVED_PC];
extern const ZydisRegister volatile_registers[VOLATILE_REGISTERS];

#endif
