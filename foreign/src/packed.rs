//! A library's own messages and records, as data that Synod can compare.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Arc;

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use synod_models::{NodeId, Rewriting, Term};

/// How to keep values of a type that is not [`Data`](synod_models::Data). [`Serde`] is one for any
/// type that serde knows.
#[allow(unused_variables)]
pub trait Codec: 'static {
    /// The type.
    type Value: fmt::Debug;

    /// The value as bytes. Equal values should give equal bytes, and different ones must not.
    fn encode(value: &Self::Value) -> Vec<u8>;

    /// The value that gave these bytes.
    fn decode(bytes: &[u8]) -> Self::Value;

    /// Passes each node and each term in the value through `rewriter`. Only interchangeable nodes
    /// need the first, and only a search for any number of terms the second.
    fn rewrite(value: &mut Self::Value, rewriter: &Rewriter) {}

    /// The value on one short line.
    fn describe(value: &Self::Value) -> String {
        format!("{value:?}")
    }

    /// The value as a trace holds it. A replay tells messages apart by this.
    #[doc(hidden)]
    fn to_json(value: &Self::Value) -> serde_json::Value {
        format!("{value:?}").into()
    }
}

/// Gives new names to nodes, or new numbers to terms.
pub struct Rewriter(());

impl Rewriter {
    /// The name that a node gets.
    pub fn node(&self, node: NodeId) -> NodeId {
        Rewriting::name_for(node)
    }

    /// Gives a term its new number. Term 0 always stays.
    pub fn term(&self, term: &mut u64) {
        *term = Rewriting::number_for(Term(*term)).0;
    }
}

/// The [`Codec`] for any type that serde can write as JSON. The keys of its maps are sorted, so a
/// `HashMap` will do. A `HashSet` will not.
pub struct Serde<T>(PhantomData<fn() -> T>);

impl<T: fmt::Debug + Serialize + DeserializeOwned + 'static> Codec for Serde<T> {
    type Value = T;

    fn encode(value: &T) -> Vec<u8> {
        let mut json = Self::to_json(value);
        json.sort_all_objects();
        json.to_string().into_bytes()
    }

    fn decode(bytes: &[u8]) -> T {
        serde_json::from_slice(bytes)
            .unwrap_or_else(|error| panic!("serde cannot read what it wrote: {error}"))
    }

    fn to_json(value: &T) -> serde_json::Value {
        serde_json::to_value(value).unwrap_or_else(|error| {
            panic!("JSON cannot hold {value:?}: {error}. Give it a `Codec` of its own")
        })
    }
}

/// A value kept as its bytes. It can be a message, a record, or a field of a view.
pub struct Packed<C> {
    bytes: Arc<[u8]>,
    codec: PhantomData<fn() -> C>,
}

impl<C: Codec> Packed<C> {
    /// Packs a value.
    pub fn new(value: &C::Value) -> Self {
        Self::of_bytes(&C::encode(value))
    }

    /// The value.
    pub fn get(&self) -> C::Value {
        C::decode(&self.bytes)
    }

    fn of_bytes(bytes: &[u8]) -> Self {
        Self { bytes: bytes.into(), codec: PhantomData }
    }
}

// A derive would ask all of these of the codec too.

impl<C> Clone for Packed<C> {
    fn clone(&self) -> Self {
        Self { bytes: Arc::clone(&self.bytes), codec: PhantomData }
    }
}

impl<C> PartialEq for Packed<C> {
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes
    }
}

impl<C> Eq for Packed<C> {}

impl<C> PartialOrd for Packed<C> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<C> Ord for Packed<C> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.bytes.cmp(&other.bytes)
    }
}

impl<C> Hash for Packed<C> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.bytes.hash(hasher);
    }
}

impl<C: Codec> fmt::Debug for Packed<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&C::describe(&self.get()))
    }
}

impl<C: Codec> Serialize for Packed<C> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if Rewriting::under_way().is_some() {
            let mut value = self.get();
            C::rewrite(&mut value, &Rewriter(()));
            serializer.serialize_bytes(&C::encode(&value))
        } else if serializer.is_human_readable() {
            C::to_json(&self.get()).serialize(serializer)
        } else {
            serializer.serialize_bytes(&self.bytes)
        }
    }
}

impl<'de, C: Codec> Deserialize<'de> for Packed<C> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Bytes<C>(PhantomData<C>);
        impl<C: Codec> de::Visitor<'_> for Bytes<C> {
            type Value = Packed<C>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("bytes")
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Packed<C>, E> {
                Ok(Packed::of_bytes(bytes))
            }
        }
        deserializer.deserialize_bytes(Bytes(PhantomData))
    }
}
