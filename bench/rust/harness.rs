//! The Rust view of harness/worker.hpp.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

extern "C" {
    fn bench_work(value: u64, rounds: u32) -> u64;
    fn bench_now() -> i64;
    fn bench_record_wait(worker: *const Worker, since: i64);
}

/// The leading fields of the C++ struct.
#[repr(C)]
pub struct Worker {
    ops: AtomicU64,
    stop: *const AtomicBool,
    pub seed: u64,
    pub index: u32,
    pub timed: bool,
}

impl Worker {
    #[inline(always)]
    pub fn running(&self) -> bool {
        unsafe { !(*self.stop).load(Relaxed) }
    }

    #[inline(always)]
    pub fn publish(&self, ops: u64) {
        self.ops.store(ops, Relaxed);
    }
}

/// Runs `acquire`, and records how long it took if TIMED.
#[inline(always)]
pub unsafe fn waiting<const TIMED: bool, T>(
    worker: *const Worker,
    acquire: impl FnOnce() -> T,
) -> T {
    let since = if TIMED { bench_now() } else { 0 };
    let held = acquire();
    if TIMED {
        bench_record_wait(worker, since);
    }
    held
}

#[inline(always)]
pub fn work(value: u64, rounds: u32) -> u64 {
    if rounds == 0 {
        value
    } else {
        unsafe { bench_work(value, rounds) }
    }
}

pub struct Random(pub u64);

impl Random {
    #[inline(always)]
    pub fn below(&mut self, limit: u32) -> u32 {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (((self.0 >> 32) * u64::from(limit)) >> 32) as u32
    }
}
