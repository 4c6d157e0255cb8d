//! A policy's bytes to a JSON value. It may be JSON, with comments or without, or YAML, in UTF-8 or UTF-16.

use std::borrow::Cow;
use std::fmt;

use jsonc_parser::ParseOptions;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::{ConfigError, durations};

const MAX_BYTES: usize = 8 << 20;

/// Comments and trailing commas cannot be meant in two ways. A missing comma or quote can.
const LENIENCE: ParseOptions = ParseOptions {
    allow_comments: true,
    allow_trailing_commas: true,
    allow_loose_object_property_names: false,
    allow_missing_commas: false,
    allow_single_quoted_strings: false,
    allow_hexadecimal_numbers: false,
    allow_unary_plus_numbers: false,
    allow_bare_decimal_point_numbers: false,
    allow_non_finite_numbers: false,
    allow_extended_string_escapes: false,
};

#[cold]
pub fn read(bytes: &[u8]) -> Result<Value, ConfigError> {
    let refuse = |problem: String| ConfigError::new("", problem);
    if bytes.len() > MAX_BYTES {
        return Err(refuse("the configuration is larger than 8 MiB".into()));
    }
    let text = decode(bytes).map_err(refuse)?;
    if text.trim().is_empty() {
        return Err(refuse(r#"the configuration is empty; the least is {"secret": "<32+ characters>"}"#.into()));
    }
    let Tidy(mut value) = if is_json(&text) { json(&text) } else { yaml(&text) }.map_err(refuse)?;
    if !value.is_object() {
        return Err(refuse("the configuration must be one JSON object, or a YAML mapping".into()));
    }
    if let Some(sections) = value.as_object_mut().filter(|_| !is_json(&text)) {
        // A section whose lines are all commented out has no value.
        sections.retain(|_, section| !section.is_null());
        sections.iter().try_for_each(|(name, section)| refuse_empty_values(section, &|| name.clone()))?;
    }
    durations::resolve(&mut value, "")?;
    Ok(value)
}

/// In YAML, `color: #ff0000` and a bare `form:` both have no value, and would silently do nothing.
fn refuse_empty_values(value: &Value, path: &dyn Fn() -> String) -> Result<(), ConfigError> {
    match value {
        Value::Null => {
            Err(ConfigError::new(path(), "has no value; write {} for the defaults, and quote text that starts with #"))
        }
        Value::Object(object) => {
            object.iter().try_for_each(|(key, child)| refuse_empty_values(child, &|| format!("{}.{key}", path())))
        }
        Value::Array(items) => (items.iter().enumerate())
            .try_for_each(|(index, item)| refuse_empty_values(item, &|| format!("{}[{index}]", path()))),
        _ => Ok(()),
    }
}

/// The text, without its byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let (wide, unit): (_, fn([u8; 2]) -> u16) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err("the configuration is neither UTF-8 nor UTF-16; save it as UTF-8".into());
        }
        [0xff, 0xfe, rest @ ..] | rest @ [_, 0, ..] => (rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] | rest @ [0, ..] => (rest, u16::from_be_bytes),
        _ => {
            let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
            return str::from_utf8(bytes).map(Cow::Borrowed).map_err(|error| {
                let line = 1 + bytes.iter().take(error.valid_up_to()).filter(|byte| **byte == b'\n').count();
                format!("line {line} is not UTF-8; save the file as UTF-8")
            });
        }
    };
    let (pairs, odd) = wide.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>().ok();
    text.filter(|_| odd.is_empty())
        .map(Cow::Owned)
        .ok_or_else(|| "the UTF-16 is damaged; save the file as UTF-8".into())
}

/// YAML could read most JSON too, but it would take a mistake in it for something else.
pub fn is_json(text: &str) -> bool {
    text.trim_start().starts_with(['{', '[', '/'])
}

fn json(text: &str) -> Result<Tidy, String> {
    read_json(text).map(Tidy).map_err(|problem| format!("the configuration is {problem}"))
}

/// It may have comments and trailing commas.
pub fn read_json(text: &str) -> Result<Value, String> {
    serde_json::from_str(text)
        .or_else(|_| jsonc_parser::parse_to_serde_value(text, &LENIENCE))
        .map(|Tidy(value)| value)
        .map_err(|error| {
            let (cause, line, column) = (error.kind(), error.line_display(), error.column_display());
            format!("not valid JSON: {cause} at line {line} column {column}")
        })
}

fn yaml(text: &str) -> Result<Tidy, String> {
    serde_norway::from_str(text).map_err(|error| {
        let message = error.to_string();
        // After a comma the parser says where the enclosing part began, which would be taken for the place.
        let hint = if message.contains("alias") { "text that starts with * needs quotes: " } else { "" };
        format!("the configuration is not valid YAML: {hint}{}", message.split(", while ").next().unwrap_or_default())
    })
}

/// A JSON value in which no key is repeated and `10.0` is `10`: a protobuf Struct has only
/// doubles, and a repeated key would silently drop a setting.
struct Tidy(Value);

impl<'de> Deserialize<'de> for Tidy {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TidyVisitor).map(Tidy)
    }
}

struct TidyVisitor;

impl<'de> Visitor<'de> for TidyVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    /// YAML reads a long secret of digits as a number, and serde's own message would show it.
    fn visit_u128<E: de::Error>(self, _: u128) -> Result<Value, E> {
        Err(E::custom("this number is too large; put it in quotes if it is text"))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        let whole = value.fract() == 0.0 && value.abs() < 9e15;
        Ok(if whole { (value as i64).into() } else { value.into() })
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut list = Vec::new();
        while let Some(Tidy(item)) = items.next_element()? {
            list.push(item);
        }
        Ok(list.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut object = Map::new();
        while let Some((key, Tidy(value))) = entries.next_entry::<String, Tidy>()? {
            if object.contains_key(&key) {
                return Err(de::Error::custom(format!("the key {key:?} appears twice")));
            }
            object.insert(key, value);
        }
        Ok(object.into())
    }
}
