//! A YAML `Struct` in Envoy's configuration. Some versions hand it to the filter as JSON, and
//! others as the binary message.

use prost::Message;
use prost_types::Struct;
use prost_types::value::Kind;
use serde_json::Value;

/// The same document as JSON text, if `bytes` is a binary `Struct`.
pub fn to_json(bytes: &[u8]) -> Option<Vec<u8>> {
    // Every entry starts with the tag of field 1, which happens to be a line feed.
    let message = Struct::decode(bytes).ok().filter(|_| bytes.starts_with(b"\n"))?;
    serde_json::to_vec(&convert(Some(Kind::StructValue(message)))).ok()
}

fn convert(kind: Option<Kind>) -> Value {
    match kind {
        None | Some(Kind::NullValue(_)) => Value::Null,
        Some(Kind::BoolValue(value)) => value.into(),
        Some(Kind::NumberValue(value)) => value.into(),
        Some(Kind::StringValue(value)) => value.into(),
        Some(Kind::ListValue(list)) => list.values.into_iter().map(|item| convert(item.kind)).collect(),
        Some(Kind::StructValue(object)) => {
            object.fields.into_iter().map(|(key, item)| (key, convert(item.kind))).collect()
        }
    }
}
