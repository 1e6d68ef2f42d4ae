//! The names that joining nodes have been given, kept in the store so that all nodes agree on them.
//!
//! A joiner brings a random ticket. If it asks again, at any node, the ticket gets it the same name.
//! Its address could not serve for that: a later node there, with an empty disk, needs a new name.

use std::fmt;

use synod_models::NodeId;
use synod_properties::store::{Action, Operation, Reply};

use crate::StoreError;
use crate::identity::Cluster;
use crate::mailbox::Handle;

/// The empty key is not a user's to have.
const KEY: &str = "";
const MOST_TICKET_BYTES: usize = 64;
const NO_TICKET: &str = "-";

/// It is stored as the count and then the tickets, such as `3 ab - cd`.
struct Roster {
    count: usize,
    /// Those of the latest joiners. An older store has only the count.
    tickets: Vec<String>,
}

pub(crate) async fn name_a_joiner(
    node: &Handle,
    cluster: &Cluster,
    ticket: Option<&str>,
) -> Result<NodeId, StoreError> {
    ticket.map_or(Ok(()), check_ticket)?;
    let room = cluster.capacity.saturating_sub(cluster.first_members);
    let no_room = || StoreError::Invalid(format!("no more nodes can join {}", cluster.describe()));
    if room == 0 {
        return Err(no_room());
    }
    // The first try guesses that nobody has joined. Each refusal says what is there instead.
    let mut stored = None;
    loop {
        let mut roster = Roster::parse(stored.as_deref().unwrap_or("0"))?;
        if let Some(place) = ticket.and_then(|ticket| roster.place_of(ticket)) {
            return Ok(NodeId::new(cluster.first_members + place));
        }
        let place = roster.count;
        if place >= room {
            return Err(no_room());
        }
        roster.count += 1;
        roster.tickets.push(ticket.unwrap_or(NO_TICKET).to_owned());
        let enrol = Operation::new(KEY, Action::CompareAndSet(stored, roster.to_string()));
        match node.execute_unchecked(&enrol).await? {
            Reply::Refused(instead) => stored = instead,
            _ => return Ok(NodeId::new(cluster.first_members + place)),
        }
    }
}

fn check_ticket(ticket: &str) -> Result<(), StoreError> {
    let is_word = ticket.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if is_word && (1..=MOST_TICKET_BYTES).contains(&ticket.len()) {
        return Ok(());
    }
    Err(StoreError::Invalid(format!(
        "the ticket is not valid: use 1 to {MOST_TICKET_BYTES} letters and digits"
    )))
}

impl Roster {
    fn parse(text: &str) -> Result<Self, StoreError> {
        let mut words = text.split(' ');
        let count = words.next().and_then(|count| count.parse().ok());
        let damaged = || StoreError::Invalid(format!("the list of joiners is damaged: {text:?}"));
        Ok(Self { count: count.ok_or_else(damaged)?, tickets: words.map(Into::into).collect() })
    }

    /// How many joined before the holder of this ticket.
    fn place_of(&self, ticket: &str) -> Option<usize> {
        let later = self.tickets.iter().rev().position(|known| known == ticket)?;
        self.count.checked_sub(later + 1)
    }
}

impl fmt::Display for Roster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.count, self.tickets.join(" "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn joiners_from_before_there_were_tickets_keep_their_places() {
        assert_eq!(Roster::parse("2").unwrap().count, 2);
        let roster = Roster::parse("5 ab - cd").unwrap();
        assert_eq!(["ab", "cd", "ef"].map(|it| roster.place_of(it)), [Some(2), Some(4), None]);
    }
}
