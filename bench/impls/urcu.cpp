// liburcu's read side, in the membarrier flavour. Its readers do not exclude writers.
#include "workloads/read_side.hpp"

#define _LGPL_SOURCE // inlines the read side
#include <urcu/urcu-memb.h>

namespace bench
{
namespace
{

struct Rcu {
    static void lock_shared() { urcu_memb_read_lock(); }
    static void unlock_shared() { urcu_memb_read_unlock(); }
};

} // namespace

template <>
struct Reader<Rcu> {
    Reader() { urcu_memb_register_thread(); }
    ~Reader() { urcu_memb_unregister_thread(); }
};

namespace
{

const Implementation offered{"urcu", {{"read", only_read<Rcu>}}};

} // namespace

} // namespace bench
