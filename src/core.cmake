# The portable source, which builds with -ffreestanding and reaches the platform only
# through port/port.h and sched/host.h.
set(lock_sources
  base/backoff.c
  base/clock.c
  base/levels.c
  base/names.c
  base/report.c
  base/set_name.c
  base/state.c
  base/task.c
  wait/address.c
  wait/cancel.c
  wait/deadline.c
  wait/deadlock.c
  wait/grant.c
  wait/line.c
  wait/parker.c
  wait/release.c
  wait/spinwait.c
  wait/state.c
  wait/table.c
  wait/wake.c
  wait/wake_all.c
  lock/adaptive_spin.c
  lock/await.c
  lock/barrier.c
  lock/cond.c
  lock/held.c
  lock/inline.c
  lock/mutex.c
  lock/mutex_requeue.c
  lock/once.c
  lock/read_holds.c
  lock/read_slots.c
  lock/recursive_mutex.c
  lock/rwlock.c
  lock/rwlock_await.c
  lock/rwlock_read.c
  lock/rwlock_upgradable.c
  lock/rwlock_write.c
  lock/sem.c
  lock/spin.c
  lock/spl_spin.c
  lock/state.c
  lock/wait_group.c
  chan/buffered.c
  chan/chan.c
  chan/pipe.c
  chan/rendezvous.c
  chan/ring.c
  chan/select.c
  chan/waiter_count.c)

# On one processor of bare metal, sched/alone.c stands in for these.
set(several_worker_sources sched/children_first.c sched/idle.c sched/ready.c)

set(fiber_sources
  ${several_worker_sources}
  sched/state.c
  sched/switch.c
  sched/timers.c
  wait/donation.c
  wait/park_fiber.c
  fiber/fiber.c
  fiber/fls.c
  fiber/nursery.c
  fiber/sleep.c)

set(core_sources ${lock_sources} ${fiber_sources})
