//! The key-value store, as its users see it.

use synod_properties::store::{Action, Operation, Reply};

/// The longest key, in bytes.
pub const MAX_KEY_BYTES: usize = 1 << 10;
/// The longest value, in bytes.
pub const MAX_VALUE_BYTES: usize = 64 << 10;
pub(crate) const MAX_PAGE_KEYS: usize = 1000;

/// An operation that gave no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The request is wrong, and was not applied.
    #[error("{0}")]
    Invalid(String),
    /// It was not applied and never will be, so it is safe to try again.
    #[error("not applied: {0}")]
    NotApplied(String),
    /// It may have been applied, or may yet be, at most once.
    #[error("the outcome is unknown: {0}")]
    Unknown(String),
    /// The write was not applied, as it would take the store past its capacity.
    #[error("the store is full: delete keys, or make values shorter")]
    Full,
}

/// One page of a listing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Page {
    /// Each key with its value, in the order of the keys' bytes.
    pub pairs: Vec<(String, String)>,
    /// Whether more keys follow the last of these.
    pub has_more: bool,
}

impl Page {
    pub(crate) fn from_reply(reply: Reply) -> Result<Self, StoreError> {
        match reply {
            Reply::Page { pairs, has_more } => Ok(Self { pairs, has_more }),
            _ => Err(StoreError::Invalid("the leader cannot list keys: upgrade it".to_owned())),
        }
    }
}

/// A linearizable key-value store: a [`Node`](crate::Node), or a [`Client`](crate::Client) of one.
/// The methods block.
pub trait Store {
    /// Performs any operation.
    fn execute(&self, operation: &Operation) -> Result<Reply, StoreError>;

    /// A key's value.
    fn get(&self, key: &str) -> Result<Option<String>, StoreError> {
        Ok(match self.execute(&Operation::new(key, Action::Get))? {
            Reply::Value(value) => value,
            _ => None,
        })
    }

    /// The keys that begin with `prefix` and follow `after`: at most `most`, which may be 1 to 1,000,
    /// and fewer if their values are long. For the next page, pass this one's last key as `after`.
    fn list(&self, prefix: &str, after: Option<&str>, most: usize) -> Result<Page, StoreError> {
        let action = Action::List { after: after.map(str::to_owned), most };
        Page::from_reply(self.execute(&Operation::new(prefix, action))?)
    }

    /// Sets a key's value.
    fn put(&self, key: &str, value: &str) -> Result<(), StoreError> {
        self.execute(&Operation::new(key, Action::Put(value.to_owned()))).map(drop)
    }

    /// Removes a key.
    fn delete(&self, key: &str) -> Result<(), StoreError> {
        self.execute(&Operation::new(key, Action::Delete)).map(drop)
    }

    /// Sets a value if the key has the one expected, where `None` is no value. Returns whether it did.
    fn compare_and_set(
        &self,
        key: &str,
        expected: Option<&str>,
        value: &str,
    ) -> Result<bool, StoreError> {
        let action = Action::CompareAndSet(expected.map(str::to_owned), value.to_owned());
        Ok(self.execute(&Operation::new(key, action))? == Reply::Done)
    }

    /// Adds to a whole number, where no value counts as 0, and returns the sum.
    fn add(&self, key: &str, amount: i64) -> Result<i64, StoreError> {
        let sum = match self.execute(&Operation::new(key, Action::Add(amount)))? {
            Reply::Value(Some(sum)) => sum.parse().ok(),
            _ => None,
        };
        sum.ok_or_else(|| {
            StoreError::Invalid(format!(
                "`{key}` does not hold a whole number that {amount} can be added to"
            ))
        })
    }
}

pub(crate) fn check_limits(Operation { key, action, .. }: &Operation) -> Result<(), StoreError> {
    let longest = match action {
        Action::Put(value) => value.len(),
        Action::CompareAndSet(expected, value) => {
            value.len().max(expected.as_ref().map_or(0, String::len))
        }
        Action::List { after, most } => return check_listing(key, after.as_deref(), *most),
        _ => 0,
    };
    if !(1..=MAX_KEY_BYTES).contains(&key.len()) {
        return Err(StoreError::Invalid(format!(
            "the key has {} bytes: use 1 to {MAX_KEY_BYTES}",
            key.len()
        )));
    }
    if longest > MAX_VALUE_BYTES {
        return Err(StoreError::Invalid(format!(
            "the value has {longest} bytes: use at most {MAX_VALUE_BYTES}"
        )));
    }
    Ok(())
}

fn check_listing(prefix: &str, after: Option<&str>, most: usize) -> Result<(), StoreError> {
    for (name, text) in [("prefix", prefix), ("after", after.unwrap_or_default())] {
        if text.len() > MAX_KEY_BYTES {
            return Err(StoreError::Invalid(format!(
                "`{name}` has {} bytes: use at most {MAX_KEY_BYTES}",
                text.len()
            )));
        }
    }
    if !(1..=MAX_PAGE_KEYS).contains(&most) {
        return Err(StoreError::Invalid(format!(
            "a page cannot have {most} keys: use 1 to {MAX_PAGE_KEYS}"
        )));
    }
    Ok(())
}
