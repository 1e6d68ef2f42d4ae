//! The processes of one program: one for each thread.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value as Json, json};
use synod_models::Timer;

use super::process::{Process, locked};
use super::wire::{Greeting, VERSION};

/// The name of a timer is kept for ever.
const MOST_TIMERS: usize = 64;
const LONGEST_TIMER_NAME: usize = 64;

/// A thread's hold on a process. The pool owns the process, so that it ends with the pool.
type Lease = Weak<Mutex<Process>>;

thread_local! {
    /// By the identity of their pool.
    static LEASES: RefCell<Vec<(usize, Lease)>> = const { RefCell::new(Vec::new()) };
}

pub(super) struct Pool {
    command: String,
    timeout: Duration,
    pub greeting: Greeting,
    /// One that no thread has a lease on is free.
    processes: Mutex<Vec<Arc<Mutex<Process>>>>,
    /// For each name, whether the timer is long, once it has been set.
    timers: Mutex<BTreeMap<&'static str, Option<bool>>>,
}

impl Pool {
    pub fn start(command: &str, timeout: Duration) -> Result<Self, String> {
        let (process, greeting) = greeted(command, timeout)?;
        Ok(Self {
            command: command.to_owned(),
            timeout,
            greeting,
            processes: Mutex::new(vec![Arc::new(Mutex::new(process))]),
            timers: Mutex::default(),
        })
    }

    /// Lends this thread's process. One that fails is ended, and the next call starts another.
    pub fn with_process<T>(
        &self,
        work: impl FnOnce(&mut Process) -> Result<T, String>,
    ) -> Result<T, String> {
        let identity = std::ptr::from_ref(self).addr();
        let leased = LEASES.with_borrow_mut(|leases| {
            leases.retain(|(_, lease)| lease.strong_count() > 0);
            leases.iter().find(|(pool, _)| *pool == identity).and_then(|(_, it)| it.upgrade())
        });
        let process = match leased {
            Some(process) => process,
            None => self.lease(identity)?,
        };
        let result = work(&mut locked(&process));
        if result.is_err() {
            locked(&self.processes).retain(|other| !Arc::ptr_eq(other, &process));
        }
        result
    }

    fn lease(&self, identity: usize) -> Result<Arc<Mutex<Process>>, String> {
        let mut processes = locked(&self.processes);
        let process = match processes.iter().find(|process| Arc::weak_count(process) == 0) {
            Some(free) => Arc::clone(free),
            None => {
                let new = Arc::new(Mutex::new(greeted(&self.command, self.timeout)?.0));
                processes.push(Arc::clone(&new));
                new
            }
        };
        LEASES.with_borrow_mut(|leases| leases.push((identity, Arc::downgrade(&process))));
        Ok(process)
    }

    pub fn timer_to_set(&self, name: &str, is_long: bool) -> Result<Timer, String> {
        let [short, long] = self.timers_named(name)?;
        if *locked(&self.timers).entry(short.name()).or_default().get_or_insert(is_long) != is_long
        {
            return Err(format!("set the {name} timer both as long and as short: use two names"));
        }
        Ok(if is_long { long } else { short })
    }

    /// The short timer and the long one.
    pub fn timers_named(&self, name: &str) -> Result<[Timer; 2], String> {
        let mut timers = locked(&self.timers);
        let name = match timers.get_key_value(name) {
            Some((known, _)) => *known,
            None if timers.len() == MOST_TIMERS || name.len() > LONGEST_TIMER_NAME => {
                return Err(format!(
                    "named one timer too many: it may have {MOST_TIMERS}, with names of up to \
                     {LONGEST_TIMER_NAME} bytes"
                ));
            }
            None => name.to_owned().leak(),
        };
        timers.entry(name).or_default();
        Ok([Timer::short(name), Timer::long(name)])
    }
}

fn greeted(command: &str, timeout: Duration) -> Result<(Process, Greeting), String> {
    let mut process = Process::spawn(command, timeout)
        .map_err(|error| format!("cannot run `{command}`: {error}"))?;
    let read = |line: Json| match line["protocol"].as_u64() {
        Some(VERSION) => Greeting::deserialize(line).map_err(|error| error.to_string()),
        Some(other) => Err(format!("it is of version {other}, and this Synod speaks {VERSION}")),
        None => Err(format!("a greeting is such as {{\"protocol\": {VERSION}}}")),
    };
    let occasion = || format!("when it was greeted, `{command}`");
    let greeting = process.exchange(&json!({"protocol": VERSION}), read, occasion)?;
    Ok((process, greeting))
}
