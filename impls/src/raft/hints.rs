//! Which messages a server will never act on again. This only speeds up the search.

use synod_models::NodeId;

use super::{Message, Raft, Role, Server};

impl Raft {
    /// Asked through the rules, so that the hint stays true under every flaw.
    pub(super) fn has_outlived(&self, server: &Server, from: NodeId, message: &Message) -> bool {
        if self.rules.is_stale(message, server.term) {
            return !self.answers_stale(message);
        }
        if message.term() != server.term || !self.rules.is_stale(message, server.term.next()) {
            return false;
        }
        // A follower that is removed and added again starts afresh, and with pre-vote any reply
        // shows that the leader has its quorum.
        let replies_get_old = self.first_members.is_none() && !self.prevote;
        match (message, &server.role) {
            (Message::RequestVote { .. }, _) => {
                self.rules.vote_to_store(server.voted_for).is_some_and(|other| other != from)
            }
            (Message::Vote { .. }, Role::Candidate { voters, .. }) => {
                !self.rules.counts_vote(voters, from)
            }
            (Message::Vote { .. } | Message::LaterTerm { .. }, _) => true,
            (Message::Appended { matched, .. }, Role::Leader(leader)) if replies_get_old => {
                *matched <= leader.followers[&from].matched
                    && self.rules.tally(&leader.followers, from, *matched).len()
                        == leader.followers.len()
            }
            (Message::Rejected { after, .. }, Role::Leader(leader)) if replies_get_old => {
                *after <= leader.followers[&from].matched || *after >= leader.followers[&from].next
            }
            (
                Message::Appended { .. } | Message::Rejected { .. } | Message::Confirmed { .. },
                Role::Follower | Role::PreCandidate { .. },
            ) => true,
            _ => false,
        }
    }
}
