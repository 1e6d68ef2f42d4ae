//! Getting a request to a node that answers, without its ever taking effect twice.
//!
//! A frozen process still accepts connections, and a write that was sent to it may be applied when it
//! thaws. So an address that has not answered lately is first asked for its state, which is harmless.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::Value as Json;
use ureq::config::ConfigBuilder;
use ureq::http::Request;
use ureq::typestate::AgentScope;
use ureq::{Agent, AsSendBody, Timeout};

use super::answers;
use crate::{ClusterState, StoreError, Tls};

/// For how long an answer shows that a node is alive.
const FRESH: Duration = Duration::from_secs(1);
/// How long an address has to show life before the others get their turn.
const FIRST_CHANCE: Duration = Duration::from_secs(1);
/// How long it has once all the others have failed too.
const LAST_CHANCE: Duration = Duration::from_secs(5);
const WAIT_FOR_ANSWER: Duration = Duration::from_secs(10);

pub(super) struct Call {
    method: &'static str,
    path: String,
    body: Option<Json>,
}

pub(super) struct Courier {
    agent: Agent,
    scheme: &'static str,
    addresses: Vec<SocketAddr>,
    pub secret: Option<String>,
    preferred: Mutex<Preferred>,
}

/// The address to try first.
#[derive(Clone, Copy, Default)]
struct Preferred {
    position: usize,
    answered: Option<Instant>,
}

/// Why an address gave no result.
enum Failure {
    /// It took too long, and the request cannot have reached it.
    Slow,
    Error(StoreError),
}

impl Call {
    pub fn new(method: &'static str, path: String, body: Option<Json>) -> Self {
        Self { method, path, body }
    }

    pub fn state() -> Self {
        Self::new("GET", "/cluster/state".to_owned(), None)
    }

    fn is_read(&self) -> bool {
        self.method == "GET"
    }
}

impl Courier {
    pub fn new(addresses: Vec<SocketAddr>) -> Self {
        let agent = agent_settings().build().into();
        Self { agent, scheme: "http", addresses, secret: None, preferred: Mutex::default() }
    }

    pub fn use_tls(&mut self, tls: &Tls) {
        self.agent = tls.secure_agent(agent_settings()).build().into();
        self.scheme = "https";
    }

    /// `understand` is given each answer that is not a node's error, with its status.
    pub fn deliver<T>(
        &self,
        call: &Call,
        understand: impl Fn(u16, Json) -> Option<T>,
    ) -> Result<T, StoreError> {
        let Preferred { position: first, answered } = *self.preferred();
        let mut is_fresh = answered.is_some_and(|answered| answered.elapsed() < FRESH);
        let count = self.addresses.len();
        let mut turns: VecDeque<_> =
            (0..count).map(|offset| ((first + offset) % count, FIRST_CHANCE)).collect();
        let mut failures = Vec::new();
        while let Some((position, chance)) = turns.pop_front() {
            let address = self.addresses[position];
            let probed =
                if std::mem::take(&mut is_fresh) { Ok(()) } else { self.probe(address, chance) };
            let result = probed.and_then(|()| self.ask(address, call, chance, &understand));
            let error = match result {
                Ok(answer) => {
                    *self.preferred() = Preferred { position, answered: Some(Instant::now()) };
                    return Ok(answer);
                }
                Err(Failure::Slow) if chance == FIRST_CHANCE => {
                    turns.push_back((position, LAST_CHANCE));
                    continue;
                }
                Err(Failure::Slow) => StoreError::NotApplied(format!("{address} does not answer")),
                // Every node would say the same.
                Err(Failure::Error(error @ (StoreError::Invalid(_) | StoreError::Full))) => {
                    return Err(error);
                }
                Err(Failure::Error(error)) => error,
            };
            *self.preferred() = Preferred { position: position + 1, answered: None };
            if matches!(error, StoreError::Unknown(_)) && !call.is_read() {
                return Err(error);
            }
            failures.push(error);
        }
        Err(summary(failures))
    }

    fn preferred(&self) -> MutexGuard<'_, Preferred> {
        self.preferred.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Finds out whether a node is at the address, and awake.
    fn probe(&self, address: SocketAddr, chance: Duration) -> Result<(), Failure> {
        let outcome = match self.exchange(address, &Call::state(), chance, chance) {
            Ok(answer) => interpret(address, answer, answers::parsed::<ClusterState>).map(drop),
            Err(ureq::Error::Timeout(_)) => return Err(Failure::Slow),
            Err(error) => Err(broken(address, &error)),
        };
        outcome.map_err(|error| match error {
            // The request itself has not been sent.
            StoreError::Unknown(why) => Failure::Error(StoreError::NotApplied(why)),
            other => Failure::Error(other),
        })
    }

    fn ask<T>(
        &self,
        address: SocketAddr,
        call: &Call,
        chance: Duration,
        understand: impl Fn(u16, Json) -> Option<T>,
    ) -> Result<T, Failure> {
        match self.exchange(address, call, chance, WAIT_FOR_ANSWER) {
            Ok(answer) => interpret(address, answer, understand).map_err(Failure::Error),
            Err(ureq::Error::Timeout(Timeout::Connect)) => Err(Failure::Slow),
            Err(error) => Err(Failure::Error(broken(address, &error))),
        }
    }

    fn exchange(
        &self,
        address: SocketAddr,
        call: &Call,
        to_connect: Duration,
        to_answer: Duration,
    ) -> Result<(u16, Vec<u8>), ureq::Error> {
        let request = Request::builder()
            .method(call.method)
            .uri(format!("{}://{address}{}", self.scheme, call.path))
            .header("content-type", "application/json");
        let request = self.secret.iter().fold(request, |request, secret| {
            request.header("authorization", format!("Bearer {secret}"))
        });
        match &call.body {
            Some(body) => self.run(request.body(body.to_string())?, to_connect, to_answer),
            None => self.run(request.body(())?, to_connect, to_answer),
        }
    }

    fn run(
        &self,
        request: Request<impl AsSendBody>,
        to_connect: Duration,
        to_answer: Duration,
    ) -> Result<(u16, Vec<u8>), ureq::Error> {
        // ureq starts a thread to resolve each address if it has one timeout for the whole call.
        let timed = (self.agent.configure_request(request))
            .timeout_connect(Some(to_connect))
            .timeout_send_request(Some(to_answer))
            .timeout_send_body(Some(to_answer))
            .timeout_recv_response(Some(to_answer))
            .timeout_recv_body(Some(to_answer));
        let mut response = self.agent.run(timed.build())?;
        Ok((response.status().as_u16(), response.body_mut().read_to_vec()?))
    }
}

fn agent_settings() -> ConfigBuilder<AgentScope> {
    Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0)
}

fn interpret<T>(
    address: SocketAddr,
    (status, body): (u16, Vec<u8>),
    understand: impl Fn(u16, Json) -> Option<T>,
) -> Result<T, StoreError> {
    let json: Json = serde_json::from_slice(&body).unwrap_or_default();
    if let Some(error) = answers::error(status, &json) {
        return Err(error);
    }
    understand(status, json).ok_or_else(|| {
        StoreError::Unknown(format!(
            "{address} answered with status {status}, and not as a Synod node does"
        ))
    })
}

fn broken(address: SocketAddr, error: &ureq::Error) -> StoreError {
    match error {
        ureq::Error::Http(cause) => StoreError::Invalid(format!("cannot be sent: {cause}")),
        ureq::Error::Io(cause) if cause.kind() == ErrorKind::ConnectionRefused => {
            StoreError::NotApplied(format!("no node is listening at {address}"))
        }
        _ => StoreError::Unknown(format!("{address}: {error}")),
    }
}

/// One error that gives the reason for each address.
fn summary(failures: Vec<StoreError>) -> StoreError {
    let is_unknown = failures.iter().any(|error| matches!(error, StoreError::Unknown(_)));
    let mut reasons = Vec::new();
    for error in failures {
        if let StoreError::NotApplied(why) | StoreError::Unknown(why) = error
            && !reasons.contains(&why)
        {
            reasons.push(why);
        }
    }
    match reasons.join("; ") {
        why if why.is_empty() => StoreError::Invalid("there is no address to ask".to_owned()),
        why if is_unknown => StoreError::Unknown(why),
        why => StoreError::NotApplied(why),
    }
}
