//! The Rust peers' inner loops. They are written in Rust so that each peer's fast path is inlined
//! as it is for its own users; threads, timing and checks stay in the C++ harness.

mod channels;
mod harness;
mod locks;
