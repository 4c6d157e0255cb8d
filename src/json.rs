//! From a JSON value to a typed one, with errors that name the key.
//!
//! `serde_json`'s own deserialiser, under `serde_path_to_error`, would do the same, but adds
//! 300 kB to the module, since each type then gets code for every shape that JSON has.

use std::fmt;

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Expected, MapAccess, SeqAccess, Unexpected, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};
use serde_json::Value;

/// Boxed, so that passing one up takes little code.
#[derive(Debug)]
pub struct Mismatch(Box<(String, String)>);

pub fn typed<T: DeserializeOwned>(value: &Value) -> Result<T, Mismatch> {
    T::deserialize(Reader(value))
}

/// `None` if it is not JSON, or not a `T`.
pub fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    typed(&serde_json::from_slice(bytes).ok()?).ok()
}

impl Mismatch {
    /// Such as `routes[2].mode`; empty for the value as a whole.
    pub fn path(&self) -> &str {
        self.0.0.strip_prefix('.').unwrap_or(&self.0.0)
    }

    #[inline(never)]
    fn under(mut self, step: fmt::Arguments<'_>) -> Self {
        self.0.0.insert_str(0, &step.to_string());
        self
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.1)
    }
}

impl std::error::Error for Mismatch {}

impl de::Error for Mismatch {
    #[inline(never)]
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self(Box::new((String::new(), message.to_string())))
    }
}

#[derive(Clone, Copy)]
struct Reader<'a>(&'a Value);

impl Reader<'_> {
    #[inline(never)]
    fn is_not(self, expected: &dyn Expected) -> Mismatch {
        let found = match self.0 {
            Value::Null => Unexpected::Other("null"),
            Value::Bool(value) => Unexpected::Bool(*value),
            Value::Number(number) => Unexpected::Other(if number.is_f64() { "floating point" } else { "integer" }),
            Value::String(_) => Unexpected::Other("string"),
            Value::Array(_) => Unexpected::Seq,
            Value::Object(_) => Unexpected::Map,
        };
        de::Error::invalid_type(found, expected)
    }
}

/// Each of `methods` takes only that kind of value.
macro_rules! takes {
    ($visitor:ident, $kind:pat => $visit:expr; $($method:ident($($unused:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $(_: $unused,)* $visitor: V) -> Result<V::Value, Mismatch> {
            match self.0 {
                $kind => $visit,
                _ => Err(self.is_not(&$visitor)),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Bool(value) => visitor.visit_bool(*value),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(whole), _) => visitor.visit_u64(whole),
                (_, Some(whole)) => visitor.visit_i64(whole),
                _ => visitor.visit_f64(number.as_f64().unwrap_or_default()),
            },
            Value::String(text) => visitor.visit_str(text),
            Value::Array(_) => self.deserialize_seq(visitor),
            Value::Object(_) => self.deserialize_map(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_unit()
    }

    takes!(visitor, Value::String(text) => visitor.visit_str(text); deserialize_str() deserialize_string());
    takes!(visitor, Value::String(text) => visitor.visit_enum(StrDeserializer::new(text)); deserialize_enum(&str, &[&str]));
    takes!(visitor, Value::Array(items) => visitor.visit_seq(Items(items.iter().enumerate()));
        deserialize_seq() deserialize_tuple(usize) deserialize_tuple_struct(&str, usize));
    takes!(visitor, Value::Object(entries) => visitor.visit_map(Entries(entries.iter(), ("", &Value::Null)));
        deserialize_map() deserialize_struct(&str, &[&str]));

    forward_to_deserialize_any!(bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char bytes byte_buf unit unit_struct identifier);
}

struct Items<'a>(std::iter::Enumerate<std::slice::Iter<'a, Value>>);

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Mismatch;

    #[inline(never)]
    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Mismatch> {
        let Some((index, item)) = self.0.next() else { return Ok(None) };
        seed.deserialize(Reader(item)).map(Some).map_err(|mismatch| mismatch.under(format_args!("[{index}]")))
    }
}

/// With the entry whose key was read last.
struct Entries<'a>(serde_json::map::Iter<'a>, (&'a str, &'a Value));

impl Entries<'_> {
    #[inline(never)]
    fn advance(&mut self) -> bool {
        self.0.next().map(|(key, value)| self.1 = (key, value)).is_some()
    }

    #[inline(never)]
    fn blame(&self, mismatch: Mismatch) -> Mismatch {
        mismatch.under(format_args!(".{}", self.1.0))
    }
}

impl<'de> MapAccess<'de> for Entries<'_> {
    type Error = Mismatch;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Mismatch> {
        if !self.advance() {
            return Ok(None);
        }
        seed.deserialize(StrDeserializer::new(self.1.0)).map(Some).map_err(|mismatch| self.blame(mismatch))
    }

    #[inline(never)]
    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Mismatch> {
        seed.deserialize(Reader(self.1.1)).map_err(|mismatch| self.blame(mismatch))
    }
}
