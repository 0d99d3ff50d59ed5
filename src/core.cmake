# The portable source, which builds with -ffreestanding and reaches the platform only
# through port/port.h and sched/host.h.
set(lock_sources
  base/backoff.c
  base/clock.c
  base/levels.c
  base/names.c
  base/report.c
  base/state.c
  base/task.c
  wait/cancel.c
  wait/deadlock.c
  wait/line.c
  wait/parker.c
  wait/state.c
  wait/table.c
  lock/adaptive_spin.c
  lock/await.c
  lock/barrier.c
  lock/cond.c
  lock/inline.c
  lock/mutex.c
  lock/mutex_requeue.c
  lock/once.c
  lock/read_slots.c
  lock/rwlock.c
  lock/rwlock_read.c
  lock/rwlock_write.c
  lock/sem.c
  lock/spin.c
  lock/spl_spin.c
  lock/state.c
  chan/buffered.c
  chan/chan.c
  chan/pipe.c
  chan/rendezvous.c
  chan/ring.c
  chan/select.c
  chan/waiter_count.c)

set(fiber_sources
  sched/directed_yield.c
  sched/idle.c
  sched/ready.c
  sched/state.c
  sched/switch.c
  sched/timers.c
  wait/donation.c
  wait/park_fiber.c
  fiber/fiber.c
  fiber/fls.c
  fiber/sleep.c)

set(core_sources ${lock_sources} ${fiber_sources})
