//! Real processes, on loopback.

mod chaos;
mod guards;
mod harness;
mod proxy;
mod service;
mod stored;
