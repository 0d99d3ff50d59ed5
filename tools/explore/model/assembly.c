/* Inline assembly. The compiled program calls here before each instruction; see rewrite.c.
 *
 * On x86-64 a load acquires, a store releases, and a locked instruction has a fence on each side.
 * The explorer decides what the instruction finds in memory, and the processor does the rest. */
#include "engine/instruction.h"
#include "engine/shadow.h"
#include "engine/spin.h"
#include "model/model.h"

#include <string.h>

static uint64_t value_of(ZydisRegister name)
{
    name = whole_register(name);
    for (size_t i = 0; i < VOLATILE_REGISTERS; i++) {
        if (name == volatile_registers[i])
            return self->volatile_registers[i];
    }
    for (size_t i = 0; i < SAVED_PC; i++) {
        if (name == saved_registers[i])
            return saved_word(self, i);
    }
    return name == ZYDIS_REGISTER_RSP ? self->user_sp + SAVED_ARGUMENTS * sizeof(uint64_t) : 0;
}

static _Noreturn void refuse(const struct instruction *at, const char *why)
{
    cannot_model("the instruction %s in inline assembly%s", ZydisMnemonicGetString(at->is.mnemonic),
                 why);
}

/* It leaves the program's thread, touches memory that it does not name, or is not repeatable. */
static bool is_beyond_the_model(const struct instruction *at)
{
    static const ZydisMnemonic mnemonics[] = {
        ZYDIS_MNEMONIC_RDTSC,   ZYDIS_MNEMONIC_RDTSCP,  ZYDIS_MNEMONIC_RDPMC,
        ZYDIS_MNEMONIC_XBEGIN,  ZYDIS_MNEMONIC_XEND,    ZYDIS_MNEMONIC_XABORT,
        ZYDIS_MNEMONIC_XTEST,   ZYDIS_MNEMONIC_MONITOR, ZYDIS_MNEMONIC_MONITORX,
        ZYDIS_MNEMONIC_MWAITX,  ZYDIS_MNEMONIC_MOVNTI,  ZYDIS_MNEMONIC_MOVNTQ,
        ZYDIS_MNEMONIC_MOVNTSS, ZYDIS_MNEMONIC_MOVNTSD, ZYDIS_MNEMONIC_MOVDIRI,
        ZYDIS_MNEMONIC_STD,     ZYDIS_MNEMONIC_CLZERO};
    static const ZydisInstructionCategory categories[] = {
        ZYDIS_CATEGORY_CALL,      ZYDIS_CATEGORY_RET,      ZYDIS_CATEGORY_SYSCALL,
        ZYDIS_CATEGORY_INTERRUPT, ZYDIS_CATEGORY_RDRAND,   ZYDIS_CATEGORY_RDSEED,
        ZYDIS_CATEGORY_RDPID,     ZYDIS_CATEGORY_RDWRFSGS, ZYDIS_CATEGORY_WAITPKG,
        ZYDIS_CATEGORY_IO};
    for (size_t i = 0; i < sizeof mnemonics / sizeof *mnemonics; i++) {
        if (at->is.mnemonic == mnemonics[i])
            return true;
    }
    for (size_t i = 0; i < sizeof categories / sizeof *categories; i++) {
        if (at->is.meta.category == categories[i])
            return true;
    }
    return at->is.meta.branch_type && !instruction_target(at);
}

/* The one operand in memory, or NULL. Pushing a register and popping it concern no other thread. */
static const ZydisDecodedOperand *memory_operand(const struct instruction *at)
{
    const ZydisDecodedOperand *found = NULL;
    ZydisInstructionCategory category = at->is.meta.category;
    for (const ZydisDecodedOperand *each = at->operands; each < at->operands + at->is.operand_count;
         each++) {
        bool is_named = each->visibility == ZYDIS_OPERAND_VISIBILITY_EXPLICIT;
        if (each->type == ZYDIS_OPERAND_TYPE_REGISTER && is_named &&
            (each->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) &&
            each->reg.value == ZYDIS_REGISTER_RSP && at->is.mnemonic != ZYDIS_MNEMONIC_ADD &&
            at->is.mnemonic != ZYDIS_MNEMONIC_SUB)
            refuse(at, ", which changes stacks");
        if (each->type != ZYDIS_OPERAND_TYPE_MEMORY || each->mem.type == ZYDIS_MEMOP_TYPE_AGEN)
            continue;
        if (!is_named && (category == ZYDIS_CATEGORY_PUSH || category == ZYDIS_CATEGORY_POP))
            continue;
        if (!is_named || found || each->mem.type != ZYDIS_MEMOP_TYPE_MEM ||
            at->is.address_width != 64)
            refuse(at, "");
        if (each->mem.segment == ZYDIS_REGISTER_FS || each->mem.segment == ZYDIS_REGISTER_GS)
            refuse(at, ", which uses the thread pointer");
        found = each;
    }
    return found;
}

static uintptr_t address_of(const struct instruction *at, const ZydisDecodedOperand *operand)
{
    uintptr_t address =
        operand->mem.base == ZYDIS_REGISTER_RIP ? at->next : value_of(operand->mem.base);
    address +=
        value_of(operand->mem.index) * operand->mem.scale + (uintptr_t)operand->mem.disp.value;
    const ZydisDecodedOperand *bit = &at->operands[1];
    ZydisMnemonic mnemonic = at->is.mnemonic;
    if ((mnemonic != ZYDIS_MNEMONIC_BT && mnemonic != ZYDIS_MNEMONIC_BTS &&
         mnemonic != ZYDIS_MNEMONIC_BTR && mnemonic != ZYDIS_MNEMONIC_BTC) ||
        bit->type != ZYDIS_OPERAND_TYPE_REGISTER)
        return address;
    /* The number of the bit is signed, and may lie in another word. */
    int unused = 64 - operand->size;
    int64_t number = (int64_t)(value_of(bit->reg.value) << unused) >> unused;
    return address + (uintptr_t)((number & -(int64_t)operand->size) / 8);
}

static void update(const struct instruction *at, void *address, uint32_t size)
{
    struct op op = {.kind = OP_SWAP, .order = ACQ_REL, .failure_order = ACQUIRE};
    ZydisMnemonic mnemonic = at->is.mnemonic;
    bool is_pair = mnemonic == ZYDIS_MNEMONIC_CMPXCHG8B || mnemonic == ZYDIS_MNEMONIC_CMPXCHG16B;
    if (is_pair || mnemonic == ZYDIS_MNEMONIC_CMPXCHG) {
        op.kind = OP_CAS;
        op.expected = value_of(ZYDIS_REGISTER_RAX) & low_bytes(is_pair ? size / 2 : size);
        if (is_pair)
            op.expected |= (value_of(ZYDIS_REGISTER_RDX) & low_bytes(size / 2)) << 4 * size;
    }
    memory_aim(&op, address, size);
    spin_check(&op);
    memory_fence(SEQ_CST);
    struct outcome outcome = memory_do(&op);
    if (op.kind == OP_CAS && outcome.wrote)
        shadow_atomic_wrote((uintptr_t)address, size);
    memory_fence(SEQ_CST);
    memory_hand_over(&op, outcome.found, outcome.wrote);
}

static void access_memory(const struct instruction *at, const ZydisDecodedOperand *operand)
{
    void *address = (void *)address_of(at, operand);
    uint32_t size = operand->size / 8;
    bool is_locked =
        (at->is.attributes & ZYDIS_ATTRIB_HAS_LOCK) || at->is.mnemonic == ZYDIS_MNEMONIC_XCHG;
    if ((size & (size - 1)) || size > (is_locked ? 16 : 8))
        refuse(at, ", whose access is too wide to be atomic");
    const ZydisDecodedOperand *source = &at->operands[1];
    if (is_locked && operand->mem.base == ZYDIS_REGISTER_RSP &&
        source->type == ZYDIS_OPERAND_TYPE_IMMEDIATE && !source->imm.value.u &&
        (at->is.mnemonic == ZYDIS_MNEMONIC_ADD || at->is.mnemonic == ZYDIS_MNEMONIC_OR)) {
        memory_fence(SEQ_CST); /* the usual stand-in for mfence */
    } else if (is_locked) {
        update(at, address, size);
    } else if (at->is.meta.category == ZYDIS_CATEGORY_SETCC &&
               stack_owner((uintptr_t)address) == self) {
        shadow_write(address, size); /* the statement's result */
    } else {
        struct op load = {.kind = OP_LOAD, .order = ACQUIRE};
        struct op store = {.kind = OP_STORE, .order = RELEASE};
        bool reads =
            operand->actions & (ZYDIS_OPERAND_ACTION_MASK_READ | ZYDIS_OPERAND_ACTION_CONDWRITE);
        bool writes = operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE;
        wide found = reads ? model_step(&load, address, size).found : 0;
        if (writes)
            model_step(&store, address, size);
        memory_hand_over(writes ? &store : &load, found, writes);
    }
}

void assembly_step(const uint64_t *registers)
{
    static const struct binding binding = DIRECT("", enter_from_assembly);
    current_binding = &binding;
    memory_settle();
    const struct instruction *at = instruction_at(saved_word(self, SAVED_PC));
    if (!at)
        cannot_model("bytes in inline assembly that are no instruction");
    if (is_beyond_the_model(at))
        refuse(at, "");
    ZydisMnemonic mnemonic = at->is.mnemonic;
    ZydisInstructionCategory category = at->is.meta.category;
    if (category == ZYDIS_CATEGORY_WIDENOP || category == ZYDIS_CATEGORY_PREFETCH ||
        category == ZYDIS_CATEGORY_PREFETCHWT1 || category == ZYDIS_CATEGORY_CLFLUSHOPT ||
        category == ZYDIS_CATEGORY_CLWB || mnemonic == ZYDIS_MNEMONIC_CLFLUSH)
        return;
    self->volatile_registers = registers;
    const ZydisDecodedOperand *operand = memory_operand(at);
    if (operand)
        access_memory(at, operand);
    else if (mnemonic == ZYDIS_MNEMONIC_MFENCE || mnemonic == ZYDIS_MNEMONIC_CPUID)
        memory_fence(SEQ_CST);
    else if (mnemonic == ZYDIS_MNEMONIC_LFENCE || mnemonic == ZYDIS_MNEMONIC_SFENCE)
        memory_fence(ACQ_REL);
    self->volatile_registers = NULL;
}

static bool is_in(const struct location *location, uintptr_t address)
{
    return location && address - location->address < location->size;
}

/* The instruction carries out a step, or is an atomic load that clang has left behind its call. */
static bool belongs_to_last_step(uintptr_t address, bool is_plain_write)
{
    const struct event *last = self->last;
    return is_in(unsettled, address) ||
           (!is_plain_write && last && !last->wrote && is_in(last->location, address));
}

static _Noreturn void refuse_compiled(const struct instruction *at)
{
    cannot_model("the instruction %s, which the compiler does not instrument",
                 ZydisMnemonicGetString(at->is.mnemonic));
}

static void check_operand(const struct instruction *at, const ZydisDecodedOperand *operand)
{
    uintptr_t address = address_of(at, operand);
    ZydisMnemonic mnemonic = at->is.mnemonic;
    bool writes = operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE;
    if (belongs_to_last_step(address, writes && mnemonic != ZYDIS_MNEMONIC_CMPXCHG16B))
        return;
    if ((at->is.attributes & ZYDIS_ATTRIB_HAS_LOCK) || mnemonic == ZYDIS_MNEMONIC_XCHG ||
        strstr(ZydisMnemonicGetString(mnemonic), "movnt"))
        refuse_compiled(at);
    if (!program_is_constant(address))
        shadow_unannounced(address, operand->size / 8, writes);
}

/* Before an instruction of the compiler's own that it may not have announced; see rewrite.c. */
void unannounced_access(const uint64_t *registers)
{
    static const struct binding binding = DIRECT("", enter_unannounced);
    const struct instruction *at = instruction_at(saved_word(self, SAVED_PC));
    if (!at || settings.exact_states) /* an lk1- token was made without these checks */
        return;
    current_binding = &binding;
    ZydisMnemonic mnemonic = at->is.mnemonic;
    if (mnemonic == ZYDIS_MNEMONIC_XBEGIN)
        refuse_compiled(at);
    if (mnemonic == ZYDIS_MNEMONIC_MFENCE || mnemonic == ZYDIS_MNEMONIC_LFENCE ||
        mnemonic == ZYDIS_MNEMONIC_SFENCE)
        assembly_step(registers);
    self->volatile_registers = registers;
    for (const ZydisDecodedOperand *each = at->operands;
         each < at->operands + at->is.operand_count_visible; each++) {
        if (each->type == ZYDIS_OPERAND_TYPE_MEMORY && each->mem.type == ZYDIS_MEMOP_TYPE_MEM)
            check_operand(at, each);
    }
    self->volatile_registers = NULL;
}

/* Called before bytes that are given as data, where no instruction has its own call. */
static void refuse_bytes(void)
{
    cannot_model("instructions in inline assembly that are given as data");
}

const struct binding assembly_bindings[] = {DIRECT("lkey_assembly_step", enter_from_assembly),
                                            DIRECT("lkey_unannounced", enter_unannounced),
                                            RETURNS_VOID("lkey_assembly_bytes", refuse_bytes),
                                            {0}};
