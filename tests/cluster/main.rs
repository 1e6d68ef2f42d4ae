//! Real processes, on loopback or in a network namespace that the test makes.

mod chaos;
mod client;
#[cfg(unix)]
mod crowding;
mod discovery;
mod guards;
mod harness;
mod hosting;
mod proxy;
mod requests;
mod ring;
mod service;
mod stored;
#[cfg(feature = "tls")]
mod tls;
