//! crossbeam-channel. Each loop mirrors the C++ template of the same name in workloads/chan.hpp.

use crate::harness::{waiting, Worker};
use crossbeam_channel::{bounded, Receiver, Sender};

const SERIAL_BITS: u32 = 56;
const MOST_SENDERS: usize = 256;
const NO_MORE: u64 = 0;

pub struct Chan(Sender<u64>, Receiver<u64>);

#[repr(C)]
#[derive(Default)]
pub struct Tally {
    items: u64,
    sum: u64,
    out_of_order: u64,
}

#[inline(never)]
unsafe fn send_items<const TIMED: bool>(worker: *const Worker, chan: Sender<u64>) -> Tally {
    let mut tally = Tally::default();
    let sender = u64::from((*worker).index) << SERIAL_BITS;
    while (*worker).running() {
        tally.items += 1;
        let item = sender | tally.items;
        waiting::<TIMED, _>(worker, || chan.send(item).unwrap());
        tally.sum = tally.sum.wrapping_add(item);
    }
    tally
}

#[inline(never)]
unsafe fn receive_items<const TIMED: bool>(worker: *const Worker, chan: Receiver<u64>) -> Tally {
    let mut tally = Tally::default();
    let mut latest = [0; MOST_SENDERS];
    loop {
        let item = waiting::<TIMED, _>(worker, || chan.recv().unwrap());
        if item == NO_MORE {
            return tally;
        }
        let previous = &mut latest[(item >> SERIAL_BITS) as usize];
        tally.out_of_order += u64::from(item <= *previous);
        *previous = item;
        tally.sum = tally.sum.wrapping_add(item);
        tally.items += 1;
        (*worker).publish(tally.items);
    }
}

/// The channel lasts as long as the process.
#[no_mangle]
pub extern "C" fn crossbeam_new(capacity: usize) -> *mut Chan {
    let (sender, receiver) = bounded(capacity);
    Box::into_raw(Box::new(Chan(sender, receiver)))
}

#[no_mangle]
pub extern "C" fn crossbeam_send(chan: &Chan, item: u64) {
    chan.0.send(item).unwrap();
}

#[no_mangle]
pub unsafe extern "C" fn crossbeam_send_items(worker: *const Worker, chan: &Chan) -> Tally {
    if (*worker).timed {
        send_items::<true>(worker, chan.0.clone())
    } else {
        send_items::<false>(worker, chan.0.clone())
    }
}

#[no_mangle]
pub unsafe extern "C" fn crossbeam_receive_items(worker: *const Worker, chan: &Chan) -> Tally {
    if (*worker).timed {
        receive_items::<true>(worker, chan.1.clone())
    } else {
        receive_items::<false>(worker, chan.1.clone())
    }
}
