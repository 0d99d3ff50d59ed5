#include "engine/instruction.h"
#include "common/fail.h"
#include "common/memo.h"
#include "engine/loader.h"

#include <stdlib.h>

const ZydisRegister saved_registers[SAVED_PC] = {ZYDIS_REGISTER_R15, ZYDIS_REGISTER_R14,
                                                 ZYDIS_REGISTER_R13, ZYDIS_REGISTER_R12,
                                                 ZYDIS_REGISTER_RBX, ZYDIS_REGISTER_RBP};
const ZydisRegister volatile_registers[VOLATILE_REGISTERS] = {
    ZYDIS_REGISTER_RAX, ZYDIS_REGISTER_RCX,   ZYDIS_REGISTER_RDX, ZYDIS_REGISTER_RSI,
    ZYDIS_REGISTER_RDI, ZYDIS_REGISTER_R8,    ZYDIS_REGISTER_R9,  ZYDIS_REGISTER_R10,
    ZYDIS_REGISTER_R11, ZYDIS_REGISTER_RFLAGS};

const struct instruction *instruction_at(uintptr_t address)
{
    static struct memo numbers;
    static struct instruction **known;
    static uint32_t count;
    static uint32_t room;
    uint32_t number = memo_find(&numbers, address);
    if (known && number)
        return known[number - 1];
    if (!program_contains(address))
        return NULL;

    ZydisDecoder decoder;
    ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
    struct instruction *found = must_allocate(sizeof *found);
    if (ZYAN_FAILED(ZydisDecoderDecodeFull(&decoder, (const void *)address,
                                           ZYDIS_MAX_INSTRUCTION_LENGTH, &found->is,
                                           found->operands))) {
        free(found);
        return NULL;
    }
    found->address = address;
    found->next = address + found->is.length;
    known = grow(known, count, &room, sizeof(struct instruction *));
    known[count++] = found;
    memo_put(&numbers, address, count);
    return found;
}

uintptr_t instruction_target(const struct instruction *instruction)
{
    const ZydisDecodedOperand *operand = instruction->operands;
    bool is_direct = operand->type == ZYDIS_OPERAND_TYPE_IMMEDIATE && operand->imm.is_relative;
    return is_direct ? instruction->next + operand->imm.value.u : 0;
}

uintptr_t instruction_callee(const struct instruction *instruction)
{
    uintptr_t target = instruction_target(instruction);
    const struct instruction *jump = code_kind(target) == NO_CODE ? instruction_at(target) : NULL;
    if (jump && jump->is.mnemonic == ZYDIS_MNEMONIC_ENDBR64)
        jump = instruction_at(jump->next);
    if (!jump || jump->is.mnemonic != ZYDIS_MNEMONIC_JMP ||
        jump->operands->type != ZYDIS_OPERAND_TYPE_MEMORY ||
        jump->operands->mem.base != ZYDIS_REGISTER_RIP)
        return target;
    return *(const uintptr_t *)(jump->next + (uintptr_t)jump->operands->mem.disp.value);
}
