//! The kinds of a message type: the names of its variants, as serde knows them.

use serde::de::{self, DeserializeOwned, Deserializer, Visitor};

use crate::AnyData;

const ONLY_KIND: &str = "message";

/// Every kind of `T`. A type that is not a plain enum has one kind.
pub(crate) fn all_kinds<T: DeserializeOwned>() -> &'static [&'static str] {
    let mut variants: &[&str] = &[ONLY_KIND];
    // The spy always fails; it is run only to see the variant names that serde asks it for.
    let _ = T::deserialize(VariantSpy(&mut variants));
    variants
}

/// Which of `kinds` a message is.
pub(crate) fn kind_of(message: &dyn AnyData, kinds: &'static [&'static str]) -> &'static str {
    let json = message.to_json();
    let tag = json.as_str().or_else(|| Some(json.as_object()?.keys().next()?)).unwrap_or_default();
    // A message that JSON cannot hold is `Debug` text, which also starts with the variant.
    let tag = tag.split([' ', '(']).next().unwrap_or_default();
    kinds.iter().find(|kind| **kind == tag).unwrap_or(&ONLY_KIND)
}

struct VariantSpy<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for VariantSpy<'_> {
    type Error = de::value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(de::Error::custom("not an enum"))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = variants;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}
