#include "engine/liveness.h"
#include "common/memo.h"
#include "common/text.h"
#include "engine/instruction.h"
#include "engine/landing.h"
#include "engine/loader.h"
#include "engine/shadow.h"

enum { MOST_VISITED = 5000, LOOK_AHEAD = 10 };

/* What becomes of a value in one function. */
enum fate { UNDECIDED, DEAD, OUTLIVES_IT, LIVE };

struct value {
    ZydisRegister in;   /* or none, for a byte of stack */
    int64_t offset;     /* from the frame pointer */
    bool may_be_passed; /* other functions could be given its address */
    bool is_pointed_to; /* something on the stack or in a register may hold that now */
};

static bool reads(const ZydisDecodedOperand *operand)
{
    return operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ;
}

static bool is_access(const ZydisDecodedOperand *operand)
{
    return operand->type == ZYDIS_OPERAND_TYPE_MEMORY && operand->mem.type != ZYDIS_MEMOP_TYPE_AGEN;
}

static bool is_register(const ZydisDecodedOperand *operand, ZydisRegister name)
{
    return operand->type == ZYDIS_OPERAND_TYPE_REGISTER &&
           whole_register(operand->reg.value) == name;
}

static bool reads_through_pointer(const struct instruction *at)
{
    for (const ZydisDecodedOperand *each = at->operands; each < at->operands + at->is.operand_count;
         each++) {
        if (is_access(each) && reads(each) && each->mem.base != ZYDIS_REGISTER_RBP &&
            each->mem.base != ZYDIS_REGISTER_RIP && each->mem.base != ZYDIS_REGISTER_RSP)
            return true;
    }
    return false;
}

/* Calls */

enum callee { ANY_FUNCTION, ANNOUNCEMENT, ATOMIC_STEP, ASSEMBLY_STEP, COMPARISON, NO_RETURN };

/* An announcement or a step reads none of the caller's memory that it does not then read itself. */
static enum callee callee_of(const struct instruction *call)
{
    uintptr_t target = instruction_callee(call);
    const struct binding *binding = program_binding(target);
    const char *name = binding ? binding->name : "";
    if (target == (uintptr_t)enter_from_assembly || target == (uintptr_t)enter_unannounced)
        return ASSEMBLY_STEP;
    if (strcmp(name, "__assert_fail") == 0 || strcmp(name, "abort") == 0)
        return NO_RETURN;
    if (starts_with(name, "__tsan_atomic"))
        return strstr(name, "compare") ? COMPARISON : ATOMIC_STEP;
    return starts_with(name, "__tsan_") && !strstr(name, "mem") ? ANNOUNCEMENT : ANY_FUNCTION;
}

/* Even unoptimised, clang copies a structure by this call without announcing its members. */
static bool is_memory_copy(const struct instruction *call)
{
    const struct binding *binding = program_binding(instruction_callee(call));
    return binding && (strstr(binding->name, "memcpy") || strstr(binding->name, "memmove"));
}

static bool is_volatile(ZydisRegister name)
{
    for (size_t i = 0; i < VOLATILE_REGISTERS; i++) {
        if (volatile_registers[i] == name)
            return true;
    }
    return false;
}

static enum fate fate_in_call(const struct instruction *call, const struct value *value)
{
    enum callee callee = callee_of(call);
    if (callee == NO_RETURN && !is_volatile(value->in))
        return DEAD;
    if (!value->in)
        return (callee == ANY_FUNCTION || callee == COMPARISON) && value->may_be_passed &&
                       value->is_pointed_to
                   ? LIVE
                   : UNDECIDED;
    if (callee == ASSEMBLY_STEP || !is_volatile(value->in))
        return UNDECIDED;
    if (value->in == ZYDIS_REGISTER_RFLAGS)
        return DEAD;
    if (callee != ANNOUNCEMENT)
        return LIVE;
    const char *name = program_binding(instruction_callee(call))->name;
    bool has_two = strstr(name, "range") || strstr(name, "vptr");
    bool is_argument =
        value->in == ZYDIS_REGISTER_RDI || (value->in == ZYDIS_REGISTER_RSI && has_two);
    return is_argument && !strstr(name, "exit") ? LIVE : DEAD;
}

/* Registers */

static enum fate fate_of_flags(const struct instruction *at)
{
    const ZydisAccessedFlags *flags = at->is.cpu_flags;
    const ZydisAccessedFlagsMask usual =
        ZYDIS_CPUFLAG_CF | ZYDIS_CPUFLAG_ZF | ZYDIS_CPUFLAG_SF | ZYDIS_CPUFLAG_OF;
    if (!flags)
        return UNDECIDED;
    if (flags->tested)
        return LIVE;
    return ((flags->modified | flags->set_0 | flags->set_1) & usual) == usual ? DEAD : UNDECIDED;
}

static enum fate fate_of_register(const struct instruction *at, ZydisRegister name)
{
    if (name == ZYDIS_REGISTER_RFLAGS)
        return fate_of_flags(at);
    const ZydisDecodedOperand *first = at->operands;
    if (at->is.mnemonic == ZYDIS_MNEMONIC_XOR && is_register(first, name) &&
        is_register(first + 1, name) && first->size >= 32)
        return DEAD;
    enum fate fate = UNDECIDED;
    for (const ZydisDecodedOperand *each = first; each < first + at->is.operand_count; each++) {
        if (each->type == ZYDIS_OPERAND_TYPE_MEMORY &&
            (whole_register(each->mem.base) == name || whole_register(each->mem.index) == name))
            return LIVE;
        if (is_register(each, name) && reads(each))
            return LIVE;
        if (is_register(each, name) && (each->actions & ZYDIS_OPERAND_ACTION_WRITE) &&
            each->size >= 32)
            fate = DEAD;
    }
    return fate;
}

/* The stack */

static uint32_t bit_of(ZydisRegister name)
{
    name = whole_register(name);
    return name >= ZYDIS_REGISTER_RAX && name <= ZYDIS_REGISTER_R15
               ? 1U << (name - ZYDIS_REGISTER_RAX)
               : 0;
}

/* The call that is given the address which this has made, if nothing else can use it. Or NULL. */
static const struct instruction *taker_of(const struct instruction *at)
{
    uint32_t holders = bit_of(at->operands->reg.value);
    for (int count = 0; count < LOOK_AHEAD && (at = instruction_at(at->next)); count++) {
        const ZydisDecodedOperand *to = at->operands;
        bool is_copy =
            at->is.mnemonic == ZYDIS_MNEMONIC_MOV && to->type == ZYDIS_OPERAND_TYPE_REGISTER &&
            to[1].type == ZYDIS_OPERAND_TYPE_REGISTER && (holders & bit_of(to[1].reg.value));
        for (ZydisRegister name = ZYDIS_REGISTER_RAX; name <= ZYDIS_REGISTER_R15 && !is_copy;
             name++) {
            enum fate fate = holders & bit_of(name) ? fate_of_register(at, name) : DEAD;
            if (fate == LIVE ||
                (fate == UNDECIDED && at->is.meta.branch_type && !is_volatile(name)))
                return NULL;
            holders &= fate == DEAD ? ~bit_of(name) : ~0U;
        }
        holders |= is_copy ? bit_of(to->reg.value) : 0;
        if (at->is.meta.branch_type)
            return at->is.mnemonic == ZYDIS_MNEMONIC_CALL && callee_of(at) != ASSEMBLY_STEP ? at
                                                                                            : NULL;
    }
    return NULL;
}

/* For an instruction that makes an address so many bytes below the value. */
static bool may_read_through(const struct instruction *at, const struct value *value,
                             int64_t distance)
{
    const struct instruction *call = taker_of(at);
    if (!call)
        return true;
    if (callee_of(call) == COMPARISON) {
        uint32_t size = program_binding(instruction_callee(call))->size;
        return distance >= 0 && distance < (size ? size : (int64_t)sizeof(wide));
    }
    return callee_of(call) != ANNOUNCEMENT && (value->may_be_passed || is_memory_copy(call));
}

/* A function's last pops read the words that lie just below its frame pointer. */
static bool may_pop(const struct instruction *at, int64_t offset)
{
    int64_t lowest = 0;
    for (int count = 0; at && count < LOOK_AHEAD && !at->is.meta.branch_type; count++) {
        if (at->is.mnemonic == ZYDIS_MNEMONIC_POP && is_register(at->operands, ZYDIS_REGISTER_RBP))
            return offset >= lowest && offset < 0;
        lowest -= at->is.mnemonic == ZYDIS_MNEMONIC_POP ? 8 : 0;
        at = instruction_at(at->next);
    }
    return offset < 0;
}

static enum fate fate_in_operand(const struct instruction *at, const ZydisDecodedOperand *operand,
                                 const struct value *value)
{
    bool sets_sp = is_register(at->operands, ZYDIS_REGISTER_RSP);
    if (operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN || sets_sp)
        return UNDECIDED;
    if (is_register(operand, ZYDIS_REGISTER_RBP) || is_register(operand, ZYDIS_REGISTER_RSP))
        return reads(operand) ? LIVE : UNDECIDED;
    if (operand->type != ZYDIS_OPERAND_TYPE_MEMORY)
        return UNDECIDED;
    bool only_writes = is_access(operand) && !reads(operand);
    if (operand->mem.base == ZYDIS_REGISTER_RSP || operand->mem.index == ZYDIS_REGISTER_RBP)
        return only_writes ? UNDECIDED : LIVE;
    if (operand->mem.base != ZYDIS_REGISTER_RBP)
        return UNDECIDED;
    /* An index may be negative, or its bias folded into the displacement. */
    if (operand->mem.index)
        return only_writes || value->offset >= 0 ? UNDECIDED : LIVE;
    int64_t within = value->offset - operand->mem.disp.value;
    if (!is_access(operand)) {
        bool is_same_side = (value->offset < 0) == (operand->mem.disp.value < 0);
        /* An optimiser may make the address of an array's end in one go. */
        bool may_reach = is_same_side && (within >= 0 || program.is_optimised);
        return may_reach && may_read_through(at, value, within) ? LIVE : UNDECIDED;
    }
    if (within < 0 || within >= operand->size / 8)
        return UNDECIDED;
    if (reads(operand))
        return LIVE;
    return operand->actions & ZYDIS_OPERAND_ACTION_WRITE ? DEAD : UNDECIDED;
}

static enum fate fate_of_byte(const struct instruction *at, const struct value *value)
{
    if ((value->is_pointed_to && reads_through_pointer(at)) ||
        (at->is.mnemonic == ZYDIS_MNEMONIC_POP && may_pop(at, value->offset)))
        return LIVE;
    enum fate fate = UNDECIDED;
    for (const ZydisDecodedOperand *each = at->operands; each < at->operands + at->is.operand_count;
         each++) {
        enum fate here = fate_in_operand(at, each, value);
        fate = here > fate ? here : fate;
    }
    return fate;
}

/* Paths */

static enum fate fate_in(const struct instruction *at, const struct value *value)
{
    if (!at)
        return LIVE;
    ZydisMnemonic mnemonic = at->is.mnemonic;
    if (mnemonic == ZYDIS_MNEMONIC_RET)
        return value->in == ZYDIS_REGISTER_RAX || value->in == ZYDIS_REGISTER_RDX ? LIVE
                                                                                  : OUTLIVES_IT;
    /* The path has run on past a call that throws, and into the next function. */
    if ((mnemonic == ZYDIS_MNEMONIC_PUSH && is_register(at->operands, ZYDIS_REGISTER_RBP)) ||
        mnemonic == ZYDIS_MNEMONIC_INT3 || mnemonic == ZYDIS_MNEMONIC_UD2)
        return OUTLIVES_IT;
    if (mnemonic == ZYDIS_MNEMONIC_NOP)
        return UNDECIDED;
    enum fate fate = value->in ? fate_of_register(at, value->in) : fate_of_byte(at, value);
    return fate == UNDECIDED && mnemonic == ZYDIS_MNEMONIC_CALL ? fate_in_call(at, value) : fate;
}

struct walk {
    struct memo visited;
    uint32_t count;
    uintptr_t pending[MOST_VISITED];
};

/* False if the walk cannot go there. */
static bool go_to(struct walk *walk, uintptr_t address)
{
    if (memo_find(&walk->visited, address))
        return true;
    if (code_kind(address) != SEEN_CODE || walk->visited.count == MOST_VISITED)
        return false;
    memo_put(&walk->visited, address, 1);
    walk->pending[walk->count++] = address;
    return true;
}

static bool go_to_landing(struct walk *walk, uintptr_t return_address)
{
    uintptr_t landing = program.has_cleanups ? landing_of(return_address) : 0;
    return !landing || go_to(walk, landing);
}

static bool go_on_from(struct walk *walk, const struct instruction *at)
{
    if (at->is.mnemonic == ZYDIS_MNEMONIC_CALL)
        return go_to(walk, at->next) &&
               (callee_of(at) != ANY_FUNCTION || go_to_landing(walk, at->next));
    if (at->is.meta.branch_type && !go_to(walk, instruction_target(at)))
        return false;
    return at->is.mnemonic == ZYDIS_MNEMONIC_JMP || go_to(walk, at->next);
}

/* From a return address on. */
static enum fate fate_from(uintptr_t pc, const struct value *value)
{
    static struct memo known;
    static struct walk walk;
    uint64_t where = value->in ? value->in : (uint64_t)value->offset << 10;
    uint64_t key = where << 30 ^ (pc & UINT32_MAX) << 2 ^ (unsigned)value->may_be_passed << 1 ^
                   value->is_pointed_to;
    enum fate worst = (enum fate)memo_find(&known, key);
    if (worst)
        return worst;
    memo_clear(&walk.visited);
    walk.count = 0;
    worst = go_to(&walk, pc) && go_to_landing(&walk, pc) ? DEAD : LIVE;
    while (walk.count && worst != LIVE) {
        const struct instruction *at = instruction_at(walk.pending[--walk.count]);
        enum fate fate = fate_in(at, value);
        if (fate == UNDECIDED && !go_on_from(&walk, at))
            fate = LIVE;
        worst = fate > worst ? fate : worst;
    }
    memo_put(&known, key, worst);
    return worst;
}

/* Follows it outwards through the functions that the thread is in. */
static bool is_dead(struct value value, uintptr_t address)
{
    uintptr_t pc = saved_word(self, SAVED_PC);
    uintptr_t frame = saved_word(self, SAVED_FRAME);
    uintptr_t bottom = (uintptr_t)((const uintptr_t *)self->user_sp + SAVED_ARGUMENTS);
    while (!program.has_long_jumps && code_kind(pc) == SEEN_CODE && frame >= bottom &&
           frame < stack_top(self) && frame % 16 == 0) {
        bottom = frame + 16;
        if (address >= frame && address < bottom)
            return false;
        value.offset = (int64_t)(address - frame);
        enum fate fate = fate_from(pc, &value);
        if (fate == LIVE)
            return false;
        if (fate == DEAD || (value.in ? is_volatile(value.in) : address < frame))
            return true;
        pc = ((const uintptr_t *)frame)[1];
        frame = ((const uintptr_t *)frame)[0];
    }
    /* call_program() takes nothing from the registers of the function that it has called. */
    return value.in && !program.has_long_jumps && code_kind(pc) == NO_CODE && !frame;
}

static bool is_private_and_dead(uint32_t index)
{
    uintptr_t address = self->user_sp + index * sizeof(uint64_t);
    if (index < SAVED_ARGUMENTS)
        return index < SAVED_FRAME && is_dead((struct value){.in = saved_registers[index]}, 0);
    return !shadow_knows(address) &&
           is_dead((struct value){.may_be_passed = program.is_optimised}, address);
}

/* Frames are full of old pointers that nothing will use. */
static bool is_pointed_to(struct span frame)
{
    for (uint32_t i = 0; self->volatile_registers && i < VOLATILE_REGISTERS; i++) {
        if (span_holds(frame, self->volatile_registers[i]) && !liveness_volatile_is_dead(i))
            return true;
    }
    for (uint32_t i = 0; self->user_sp + i * sizeof(uint64_t) < stack_top(self); i++) {
        if (span_holds(frame, saved_word(self, i)) && !is_private_and_dead(i))
            return true;
    }
    return false;
}

static bool has_escaped(struct span frame)
{
    for (const struct thread *other = threads; other < threads + thread_count; other++) {
        for (const struct loan *loan = other->loans; loan; loan = loan->next) {
            if (span_holds(frame, loan->pointer))
                return true;
        }
        for (uintptr_t at = other->user_sp;
             other != self && other->status != FINISHED && at < stack_top(other); at += sizeof at) {
            if (span_holds(frame, *(const uintptr_t *)at))
                return true;
        }
    }
    return shadow_finds_pointer_into(frame);
}

bool liveness_word_is_dead(uint32_t index, uint64_t changed)
{
    if (index < SAVED_ARGUMENTS)
        return is_private_and_dead(index);
    uintptr_t address = self->user_sp + index * sizeof changed;
    struct span frame = {self->user_sp, saved_word(self, SAVED_FRAME)};
    while (frame.end > frame.start && frame.end < address && frame.end % 16 == 0)
        frame = (struct span){frame.end + 16, *(const uintptr_t *)frame.end};
    if (!span_holds(frame, address) || frame.end > stack_top(self))
        return false;

    struct value value = {.is_pointed_to = is_pointed_to(frame)};
    bool is_any_announced = false;
    for (; changed; changed >>= 8, address++) {
        bool is_announced = (changed & 0xff) && shadow_knows(address);
        value.may_be_passed = is_announced || program.is_optimised;
        is_any_announced = is_any_announced || is_announced;
        if ((changed & 0xff) && !is_dead(value, address))
            return false;
    }
    return !is_any_announced || !has_escaped(frame);
}

bool liveness_volatile_is_dead(uint32_t index)
{
    return is_dead((struct value){.in = volatile_registers[index]}, 0);
}
