//! A key-value store as one machine would run it: the meaning that a replicated one must keep.

use std::fmt;
use std::str::FromStr;

use itertools::Itertools;
use synod_models::{Announcement, Value};

synod_models::data!(
    /// One operation on one key. It prints on one line, such as `put k 1`, and parses from that.
    #[non_exhaustive]
    pub struct Operation {
        /// The key.
        pub key: String,
        /// What is done to it.
        pub action: Action,
    }

    /// What an [`Operation`] does.
    #[non_exhaustive]
    pub enum Action {
        /// Reads the value.
        Get,
        /// Sets the value.
        Put(String),
        /// Removes the key.
        Delete,
        /// Sets the second value if the key has the first; `None` stands for no value.
        CompareAndSet(Option<String>, String),
        /// Adds to a whole number. No value counts as 0.
        Add(i64),
        /// Reads the keys that begin with the operation's key, in order, and their values.
        List {
            /// Only those that follow this key.
            after: Option<String>,
            /// At most this many.
            most: usize,
        },
    }

    /// The answer to an [`Operation`].
    #[non_exhaustive]
    pub enum Reply {
        /// The change was made.
        Done,
        /// The value that was read, or the sum.
        Value(Option<String>),
        /// Nothing changed: the key has this value, which is not the one expected or cannot be added to.
        Refused(Option<String>),
        /// Keys that were listed.
        Page {
            /// Each key with its value.
            pairs: Vec<(String, String)>,
            /// Whether more keys follow the last of these.
            has_more: bool,
        },
        /// Nothing changed: the store has no room for the write.
        Full,
    }
);

impl Action {
    /// Performs the action on a key's value. A listing is not of one key, so it is refused.
    pub fn apply(&self, value: &mut Option<String>) -> Reply {
        match self {
            Self::Get => return Reply::Value(value.clone()),
            Self::List { .. } => return Reply::Refused(value.clone()),
            Self::Delete => *value = None,
            Self::CompareAndSet(expected, _) if value != expected => {
                return Reply::Refused(value.clone());
            }
            Self::Put(new) | Self::CompareAndSet(_, new) => *value = Some(new.clone()),
            Self::Add(amount) => {
                let sum = value
                    .as_deref()
                    .unwrap_or("0")
                    .parse::<i64>()
                    .ok()
                    .and_then(|number| number.checked_add(*amount));
                let Some(sum) = sum else { return Reply::Refused(value.clone()) };
                *value = Some(sum.to_string());
                return Reply::Value(value.clone());
            }
        }
        Reply::Done
    }
}

impl Operation {
    /// An operation.
    pub fn new(key: &str, action: Action) -> Self {
        Self { key: key.to_owned(), action }
    }

    /// What a client announces as it begins the operation. `id` tells its operations apart.
    pub fn invoked(&self, id: u64) -> Announcement {
        Announcement::Invoked { id, operation: Value::from(self.to_string().as_str()) }
    }
}

impl Reply {
    /// What a client announces when its operation `id` has this answer.
    pub fn returned(&self, id: u64) -> Announcement {
        Announcement::Returned { id, reply: Some(Value::from(self.to_string().as_str())) }
    }
}

const NO_VALUE: &str = "(none)";

/// `%` is first, so that it is escaped first and read back last.
const ESCAPES: [(&str, &str); 5] =
    [("%", "%25"), (" ", "%20"), (":", "%3a"), ("(", "%28"), ("\n", "%0a")];

/// Any text as one word, with no colon or bracket in it.
fn word(text: &str) -> String {
    ESCAPES.iter().fold(text.to_owned(), |word, (plain, code)| replace(word, plain, code))
}

fn text(word: &str) -> String {
    ESCAPES.iter().rev().fold(word.to_owned(), |text, (plain, code)| replace(text, code, plain))
}

/// Most text has nothing to replace, and looking for one character is far quicker than copying.
fn replace(text: String, from: &str, to: &str) -> String {
    let may_occur = from.chars().next().is_some_and(|first| text.contains(first));
    if may_occur { text.replace(from, to) } else { text }
}

fn optional_word(text: &Option<String>) -> String {
    text.as_deref().map_or(NO_VALUE.to_owned(), word)
}

fn optional_text(word: &str) -> Option<String> {
    (word != NO_VALUE).then(|| text(word))
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = word(&self.key);
        match &self.action {
            Action::Get => write!(f, "get {key}"),
            Action::Put(value) => write!(f, "put {key} {}", word(value)),
            Action::Delete => write!(f, "delete {key}"),
            Action::CompareAndSet(expected, new) => {
                write!(f, "cas {key} {} {}", optional_word(expected), word(new))
            }
            Action::Add(amount) => write!(f, "add {key} {amount}"),
            Action::List { after, most } => write!(f, "list {key} {} {most}", optional_word(after)),
        }
    }
}

impl FromStr for Operation {
    type Err = ();

    fn from_str(line: &str) -> Result<Self, ()> {
        let (key, action) = match line.split(' ').collect_vec()[..] {
            ["get", key] => (key, Action::Get),
            ["put", key, value] => (key, Action::Put(text(value))),
            ["delete", key] => (key, Action::Delete),
            ["cas", key, expected, new] => {
                (key, Action::CompareAndSet(optional_text(expected), text(new)))
            }
            ["add", key, amount] => (key, Action::Add(amount.parse().map_err(drop)?)),
            ["list", prefix, after, most] => {
                let most = most.parse().map_err(drop)?;
                (prefix, Action::List { after: optional_text(after), most })
            }
            _ => return Err(()),
        };
        Ok(Self { key: text(key), action })
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Done => write!(f, "done"),
            Self::Value(value) => write!(f, "value {}", optional_word(value)),
            Self::Refused(value) => write!(f, "refused {}", optional_word(value)),
            Self::Page { pairs, has_more } => {
                f.write_str(if *has_more { "page more" } else { "page last" })?;
                pairs
                    .iter()
                    .try_for_each(|(key, value)| write!(f, " {} {}", word(key), word(value)))
            }
            Self::Full => write!(f, "full"),
        }
    }
}

impl FromStr for Reply {
    type Err = ();

    fn from_str(line: &str) -> Result<Self, ()> {
        match line.split_once(' ') {
            None if line == "done" => Ok(Self::Done),
            None if line == "full" => Ok(Self::Full),
            Some(("page", rest)) => {
                let mut words = rest.split(' ');
                let has_more = words.next() == Some("more");
                Ok(Self::Page { pairs: words.map(text).tuples().collect(), has_more })
            }
            Some(("value", value)) => Ok(Self::Value(optional_text(value))),
            Some(("refused", value)) => Ok(Self::Refused(optional_text(value))),
            _ => Err(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_survives_being_written_on_one_line() {
        for awkward in ["", " ", "a b\nc", "%20", "%2520", "(none)", "members: -n1", "né%"] {
            let operation = Operation::new(
                awkward,
                Action::CompareAndSet(Some(awkward.into()), awkward.into()),
            );
            assert_eq!(operation.to_string().parse(), Ok(operation));
            let reply = Reply::Value(Some(awkward.into()));
            assert_eq!(reply.to_string().parse(), Ok(reply));
            let list =
                Operation::new(awkward, Action::List { after: Some(awkward.into()), most: 2 });
            assert_eq!(list.to_string().parse(), Ok(list));
            let page =
                Reply::Page { pairs: vec![(awkward.into(), awkward.into())], has_more: true };
            assert_eq!(page.to_string().parse(), Ok(page));
        }
    }

    #[test]
    fn a_sum_that_cannot_be_made_changes_nothing() {
        for held in ["x".to_owned(), i64::MAX.to_string()] {
            let mut value = Some(held.clone());
            assert_eq!(
                (Action::Add(1).apply(&mut value), value),
                (Reply::Refused(Some(held.clone())), Some(held))
            );
        }
    }
}
