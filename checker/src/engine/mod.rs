//! States and steps as small numbers. Nothing here knows what a property demands.
//!
//! | Word | Meaning |
//! |---|---|
//! | *local* | One node, whole: its memory, disk, timers and history |
//! | *facet* | As much of a local as a property can see |
//! | *trigger* | Something that can happen to one node: a message, a timer, a crash |
//! | *bundle* | The triggers that one step sends to one node |
//! | *fall* | One way that a handler's draws come out. Most handlers draw nothing, and have one |
//! | *reaction* | All that one trigger can do to one local, in one fall |
//! | *site* | A local with its inbox |
//! | *move* | One step that a site can take |
//! | *echo* | A step that leaves its local as it is, and only sends |
//! | *row* | A whole state: the adversary's counters, and a site for each node |
//! | *mail* | The messages in flight on the lossy network, as bits beside a row |
//!
//! `tables` numbers locals and triggers, and runs each handler once. `sites` lists each site's
//! moves, once. `stepper` takes them, from row to row, and `store` keeps the rows, breadth-first.
//! A lossy inbox is any set of messages, so there would be a site for nearly every state. Where
//! states are subsumed, `mail` takes the steps instead, from the moves of one message at a time.

pub mod cache;
pub mod counters;
pub mod mail;
pub mod node_set;
pub mod row;
pub mod sites;
pub mod sorting;
pub mod stepper;
pub mod store;
pub mod tables;
