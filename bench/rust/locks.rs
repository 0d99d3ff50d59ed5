//! parking_lot. Each loop mirrors the C++ template of the same name in workloads/, step for step,
//! and each struct mirrors the C++ one. The C++ side owns the memory and passes valid pointers.

use crate::harness::{waiting, work, Random, Worker};
use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};
use std::cell::UnsafeCell;
use std::ffi::c_void;
use std::mem::{forget, transmute};

#[repr(C, align(8))]
struct Word<T>(T);

#[repr(C, align(128))]
pub struct Slot<Lock, Data> {
    lock: Word<Lock>,
    padding: [u8; 48],
    data: UnsafeCell<Data>,
}

const _: () = assert!(std::mem::size_of::<Word<Mutex<()>>>() == 8);
const _: () = assert!(std::mem::size_of::<Word<RwLock<()>>>() == 8);
const _: () = assert!(std::mem::size_of::<Condvar>() == 8);

type Counter = Slot<Mutex<()>, u64>;

#[repr(C)]
pub struct Monitor {
    slot: Counter,
    cond: Condvar,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Pace {
    inside: u32,
    outside: u32,
}

#[repr(C)]
pub struct Visits {
    writes: u64,
    torn_reads: u64,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Shards {
    section: unsafe extern "C" fn(*mut c_void, *const Worker, u32, u32, bool) -> bool,
    context: *mut c_void,
    count: u32,
    writes_per_million: u32,
    outside: u32,
}

#[inline(never)]
unsafe fn count_up<const TIMED: bool>(
    worker: *const Worker,
    slots: *const Counter,
    locks: u32,
    pace: Pace,
) {
    let mut random = Random((*worker).seed);
    let mut value = 0;
    let mut ops = 0;
    while (*worker).running() {
        let slot = &*slots.add(if locks > 1 { random.below(locks) } else { 0 } as usize);
        let guard = waiting::<TIMED, _>(worker, || slot.lock.0.lock());
        let count = slot.data.get().read_volatile();
        value = work(value ^ count, pace.inside);
        slot.data.get().write_volatile(count + 1);
        drop(guard);
        value = work(value, pace.outside);
        ops += 1;
        (*worker).publish(ops);
    }
}

#[inline(never)]
unsafe fn read_mostly<const TIMED: bool>(
    worker: *const Worker,
    slot: &Slot<RwLock<()>, [u32; 2]>,
    writes_per_million: u32,
) -> Visits {
    let first = slot.data.get().cast::<u32>();
    let second = first.add(1);
    let mut random = Random((*worker).seed);
    let mut visits = Visits {
        writes: 0,
        torn_reads: 0,
    };
    let mut ops = 0;
    while (*worker).running() {
        if random.below(1_000_000) < writes_per_million {
            let guard = waiting::<TIMED, _>(worker, || slot.lock.0.write());
            first.write_volatile(first.read_volatile().wrapping_add(1));
            second.write_volatile(second.read_volatile().wrapping_add(1));
            drop(guard);
            visits.writes += 1;
        } else {
            let guard = waiting::<TIMED, _>(worker, || slot.lock.0.read());
            visits.torn_reads += u64::from(first.read_volatile() != second.read_volatile());
            drop(guard);
        }
        ops += 1;
        (*worker).publish(ops);
    }
    visits
}

#[inline(never)]
unsafe fn visit_shards<'a, const TIMED: bool, Lock: 'a, Writing, Reading>(
    worker: *const Worker,
    slots: *const Slot<Lock, u64>,
    shards: Shards,
    write: impl Fn(&'a Lock) -> Writing,
    read: impl Fn(&'a Lock) -> Reading,
) -> Visits {
    let mut random = Random((*worker).seed);
    let mut visits = Visits {
        writes: 0,
        torn_reads: 0,
    };
    let mut ops = 0;
    while (*worker).running() {
        let shard = random.below(shards.count);
        let draw = random.below(u32::MAX);
        let slot = &*slots.add(shard as usize);
        let data = slot.data.get();
        let right;
        if random.below(1_000_000) < shards.writes_per_million {
            let guard = waiting::<TIMED, _>(worker, || write(&slot.lock.0));
            let count = data.read_volatile();
            right = (shards.section)(shards.context, worker, shard, draw, true);
            data.write_volatile(count + 1);
            drop(guard);
            visits.writes += 1;
        } else {
            let guard = waiting::<TIMED, _>(worker, || read(&slot.lock.0));
            let count = data.read_volatile();
            right = (shards.section)(shards.context, worker, shard, draw, false)
                && data.read_volatile() == count;
            drop(guard);
        }
        visits.torn_reads += u64::from(!right);
        work(ops, shards.outside);
        ops += 1;
        (*worker).publish(ops);
    }
    visits
}

#[inline(never)]
unsafe fn take_turns<const TIMED: bool>(worker: *const Worker, monitor: &Monitor) {
    let count = monitor.slot.data.get();
    let me = u64::from((*worker).index);
    let mut ops = 0;
    loop {
        let guard = waiting::<TIMED, _>(worker, || {
            let mut guard = monitor.slot.lock.0.lock();
            while count.read_volatile() % 2 != me && (*worker).running() {
                monitor.cond.wait(&mut guard);
            }
            guard
        });
        let running = (*worker).running();
        if running {
            count.write_volatile(count.read_volatile() + 1);
        }
        monitor.cond.notify_one();
        drop(guard);
        if !running {
            return;
        }
        ops += 1;
        (*worker).publish(ops);
    }
}

#[no_mangle]
pub unsafe extern "C" fn parking_lot_count_up(
    worker: *const Worker,
    slots: *const Counter,
    locks: u32,
    pace: Pace,
) {
    if (*worker).timed {
        count_up::<true>(worker, slots, locks, pace)
    } else {
        count_up::<false>(worker, slots, locks, pace)
    }
}

#[no_mangle]
pub unsafe extern "C" fn parking_lot_read_mostly(
    worker: *const Worker,
    slot: &Slot<RwLock<()>, [u32; 2]>,
    writes_per_million: u32,
) -> Visits {
    if (*worker).timed {
        read_mostly::<true>(worker, slot, writes_per_million)
    } else {
        read_mostly::<false>(worker, slot, writes_per_million)
    }
}

#[no_mangle]
pub unsafe extern "C" fn parking_lot_visit_mutexes(
    worker: *const Worker,
    slots: *const Slot<Mutex<()>, u64>,
    shards: &Shards,
) -> Visits {
    let (write, read) = (Mutex::lock, Mutex::lock);
    if (*worker).timed {
        visit_shards::<true, _, _, _>(worker, slots, *shards, write, read)
    } else {
        visit_shards::<false, _, _, _>(worker, slots, *shards, write, read)
    }
}

#[no_mangle]
pub unsafe extern "C" fn parking_lot_visit_rwlocks(
    worker: *const Worker,
    slots: *const Slot<RwLock<()>, u64>,
    shards: &Shards,
) -> Visits {
    let (write, read) = (RwLock::write, RwLock::read);
    if (*worker).timed {
        visit_shards::<true, _, _, _>(worker, slots, *shards, write, read)
    } else {
        visit_shards::<false, _, _, _>(worker, slots, *shards, write, read)
    }
}

#[no_mangle]
pub unsafe extern "C" fn parking_lot_take_turns(worker: *const Worker, monitor: &Monitor) {
    if (*worker).timed {
        take_turns::<true>(worker, monitor)
    } else {
        take_turns::<false>(worker, monitor)
    }
}

#[no_mangle]
pub unsafe extern "C" fn parking_lot_pass_gate(monitor: &Monitor) {
    let count = monitor.slot.data.get();
    let mut guard = monitor.slot.lock.0.lock();
    while count.read_volatile() == 0 {
        monitor.cond.wait(&mut guard);
    }
    count.write_volatile(count.read_volatile() + 1);
}

// Single steps, for the workloads whose operations take microseconds.

#[no_mangle]
pub unsafe extern "C" fn parking_lot_mutex_init(place: *mut Mutex<()>) {
    place.write(Mutex::new(()));
}

#[no_mangle]
pub unsafe extern "C" fn parking_lot_rwlock_init(place: *mut RwLock<()>) {
    place.write(RwLock::new(()));
}

#[no_mangle]
pub unsafe extern "C" fn parking_lot_cond_init(place: *mut Condvar) {
    place.write(Condvar::new());
}

#[no_mangle]
pub extern "C" fn parking_lot_lock(mutex: &Mutex<()>) {
    forget(mutex.lock());
}

#[no_mangle]
pub unsafe extern "C" fn parking_lot_unlock(mutex: &Mutex<()>) {
    mutex.force_unlock();
}

/// The caller holds the mutex. A guard is only a reference to it, and this version of the crate has
/// no way to make one without locking.
#[no_mangle]
pub unsafe extern "C" fn parking_lot_wait(cond: &Condvar, mutex: &Mutex<()>) {
    let mut guard: MutexGuard<()> = transmute(mutex);
    cond.wait(&mut guard);
    forget(guard);
}

#[no_mangle]
pub extern "C" fn parking_lot_signal(cond: &Condvar) {
    cond.notify_one();
}

#[no_mangle]
pub extern "C" fn parking_lot_broadcast(cond: &Condvar) {
    cond.notify_all();
}
