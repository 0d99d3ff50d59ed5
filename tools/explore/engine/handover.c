/* Steps that the program's own next instruction carries out: one of inline assembly, or a plain or
 * volatile access. Its thread keeps running until its next call, so nobody else sees the interval.
 */
#include "common/text.h"
#include "engine/loader.h"
#include "engine/memory.h"

#include <string.h>

struct location *unsettled;

static struct op handed;
static wide shown;
static struct store *written; /* or NULL */

static void put(wide value)
{
    /* A load may be of memory that cannot be written. */
    if (memcmp((const void *)unsettled->address, &value, unsettled->size) != 0)
        memcpy((void *)unsettled->address, &value, unsettled->size);
}

static wide get(void)
{
    wide value = 0;
    memcpy(&value, (const void *)unsettled->address, unsettled->size);
    return value;
}

void memory_hand_over(const struct op *op, wide found, bool wrote)
{
    handed = *op;
    unsettled = op->location;
    written = wrote ? unsettled->latest[self->id]->wrote : NULL;
    shown = with_part(op, get(), found);
    put(shown);
}

void memory_settle(void)
{
    if (!unsettled)
        return;
    if (written)
        written->value = with_part(&handed, written->value, part_of(&handed, get()));
    put(location_store(unsettled, 0)->value);
    unsettled = NULL;
}

void memory_settle_at_call(void)
{
    bool is_plain_read = starts_with(current_binding->name, "__tsan_read");
    /* For a copy of a structure, gcc announces the write and then the read, and does both after. */
    if (!is_plain_read || !written || !handed.racing || get() != shown)
        memory_settle();
}
