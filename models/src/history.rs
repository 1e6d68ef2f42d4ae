//! What a node has announced.

use crate::{Announcement, Index, NodeId, Swap, Term, Value};

/// A node's announcements. It survives crashes, and the actor cannot read it.
///
/// It keeps each distinct announcement once, in the order first made within its kind. That is all
/// that properties need, and it lets runs that differ only in repeats reach the same state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct History {
    entries: Vec<Entry>,
    /// The highest position delivered. A delivery past it is new, which saves a long search.
    highest: Index,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Entry {
    announcement: Announcement,
    repetition: Repetition,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Repetition {
    /// Not made since the last start, or of a kind that may be repeated.
    None,
    OnceSinceStart,
    /// Made twice with no restart in between.
    Repeated,
}

impl History {
    /// Adds an announcement.
    pub fn record(&mut self, announcement: &Announcement) {
        if matches!(announcement, Announcement::Follows(_)) {
            self.forget_leader();
        }
        let counted =
            matches!(announcement, Announcement::Decided(_) | Announcement::Delivered { .. });
        let first = if counted { Repetition::OnceSinceStart } else { Repetition::None };
        if let Announcement::Delivered { index, .. } = announcement
            && *index > self.highest
        {
            self.highest = *index;
            return self
                .entries
                .push(Entry { announcement: announcement.clone(), repetition: first });
        }
        match self.entries.iter_mut().find(|entry| entry.announcement == *announcement) {
            Some(entry) if entry.repetition == Repetition::None => entry.repetition = first,
            Some(entry) => entry.repetition = Repetition::Repeated,
            None => {
                let at =
                    self.entries.partition_point(|e| kind(&e.announcement) <= kind(announcement));
                self.entries
                    .insert(at, Entry { announcement: announcement.clone(), repetition: first });
            }
        }
    }

    /// Notes a crash. A node cannot announce and store in one atomic act, so it may repeat its
    /// announcements after a restart.
    pub fn record_crash(&mut self) {
        self.forget_leader();
        for entry in &mut self.entries {
            if entry.repetition == Repetition::OnceSinceStart {
                entry.repetition = Repetition::None;
            }
        }
    }

    fn forget_leader(&mut self) {
        self.entries.retain(|entry| !matches!(entry.announcement, Announcement::Follows(_)));
    }

    /// Every distinct announcement.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Announcement> {
        self.entries.iter().map(|entry| &entry.announcement)
    }

    /// A decision or delivery that was announced twice with no restart in between.
    pub fn repeated(&self) -> Option<&Announcement> {
        let entry = self.entries.iter().find(|entry| entry.repetition == Repetition::Repeated)?;
        Some(&entry.announcement)
    }

    /// The values decided. A correct node has at most one.
    pub fn decisions(&self) -> impl Iterator<Item = &Value> {
        self.iter().filter_map(|announcement| match announcement {
            Announcement::Decided(value) => Some(value),
            _ => None,
        })
    }

    /// The log entries delivered.
    pub fn deliveries(&self) -> impl Iterator<Item = (Index, Term, &Value)> {
        self.iter().filter_map(|announcement| match announcement {
            Announcement::Delivered { index, term, value } => Some((*index, *term, value)),
            _ => None,
        })
    }

    /// The positions that the node has restored snapshots up to.
    pub fn restorations(&self) -> impl Iterator<Item = Index> {
        self.iter().filter_map(|announcement| match announcement {
            Announcement::Restored(index) => Some(*index),
            _ => None,
        })
    }

    /// The highest position that the node has delivered or restored.
    pub fn furthest(&self) -> Index {
        self.restorations().fold(self.highest, Index::max)
    }

    /// The commands that the node put forward as a leader.
    pub fn proposals(&self) -> impl Iterator<Item = (Term, &Value)> {
        self.iter().filter_map(|announcement| match announcement {
            Announcement::Proposed { term, value } => Some((*term, value)),
            _ => None,
        })
    }

    /// The terms that the node has led.
    pub fn terms_led(&self) -> impl Iterator<Item = Term> {
        self.iter().filter_map(|announcement| match announcement {
            Announcement::Elected(term) => Some(*term),
            _ => None,
        })
    }

    /// The leader that the node follows now.
    pub fn leader(&self) -> Option<NodeId> {
        self.iter().find_map(|announcement| match announcement {
            Announcement::Follows(leader) => Some(*leader),
            _ => None,
        })
    }

    pub(crate) fn swapped(&self, swap: Swap) -> Self {
        let rename =
            |entry: &Entry| Entry { announcement: entry.announcement.swapped(swap), ..*entry };
        Self { entries: self.entries.iter().map(rename).collect(), highest: self.highest }
    }
}

fn kind(announcement: &Announcement) -> u8 {
    match announcement {
        Announcement::Voted { .. } => 0,
        Announcement::Decided(_) => 1,
        Announcement::Elected(_) => 2,
        Announcement::Follows(_) => 3,
        Announcement::Proposed { .. } => 4,
        Announcement::Restored(_) => 5,
        // One kind, because their order across each other is the clients' real time.
        Announcement::Invoked { .. } | Announcement::Returned { .. } => 6,
        Announcement::Delivered { .. } => 7,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeat_counts_only_within_one_life() {
        let decided = Announcement::Decided(Value::nth(0));
        let mut history = History::default();
        history.record(&decided);
        history.record_crash();
        history.record(&decided);
        assert_eq!(history.repeated(), None);
        history.record(&decided);
        history.record_crash();
        assert_eq!(history.repeated(), Some(&decided));
    }

    #[test]
    fn only_the_latest_leader_is_kept_and_a_crash_forgets_it() {
        let mut history = History::default();
        history.record(&Announcement::Follows(NodeId::new(2)));
        history.record(&Announcement::Follows(NodeId::new(1)));
        assert_eq!(history.leader(), Some(NodeId::new(1)));
        history.record_crash();
        assert_eq!(history, History::default());
    }
}
