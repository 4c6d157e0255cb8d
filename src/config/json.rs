//! Bytes to a typed document, with errors that name the key.

use std::fmt;

use serde::de::{self, DeserializeOwned, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value, json};

use super::secret::text_or_variable;
use super::{ConfigError, Environment, protobuf};

const MAX_BYTES: usize = 8 << 20;

/// `{"env": "NAME"}` stands for the whole document, since nginx limits a parameter to 4 kB.
#[cold]
pub fn parse<T: DeserializeOwned>(bytes: &[u8], environment: Environment<'_>) -> Result<T, ConfigError> {
    let mut value = read(bytes).or_else(|error| read(&protobuf::to_json(bytes).ok_or(error)?))?;
    if value.get("env").is_some() && value.as_object().is_some_and(|object| object.len() == 1) {
        value = read(text_or_variable(&value, "env", environment)?.as_bytes())?;
    }
    refuse_lists_for_objects::<T>(&value, &mut Vec::new())?;
    typed(&value).map_err(|(path, message)| ConfigError::from_serde(&path, &message))
}

/// The error is the path of the key at fault, which is empty for the whole document, and serde's message.
fn typed<T: DeserializeOwned>(value: &Value) -> Result<T, (String, String)> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let path = if error.path().iter().len() == 0 { String::new() } else { error.path().to_string() };
        (path, error.inner().to_string())
    })
}

enum Step<'a> {
    Key(&'a str),
    Index(usize),
}

/// serde fills a struct from a list by position, so `"allowance": [5]` would load and mean something.
/// To learn what belongs where a list stands, this puts `true` there alone and reads serde's complaint.
fn refuse_lists_for_objects<'a, T: DeserializeOwned>(
    value: &'a Value,
    path: &mut Vec<Step<'a>>,
) -> Result<(), ConfigError> {
    let children: Vec<_> = match value {
        Value::Object(object) => object.iter().map(|(key, child)| (Step::Key(key), child)).collect(),
        Value::Array(items) => {
            let trial = path.iter().rev().fold(Value::Bool(true), |inner, step| match step {
                Step::Key(key) => json!({*key: inner}),
                Step::Index(_) => json!([inner]),
            });
            let message = typed::<T>(&trial).err().map(|(_, message)| message).unwrap_or_default();
            if let Some(name) = message.strip_prefix("invalid type: boolean `true`, expected struct ") {
                let at = path.iter().fold(String::new(), |at, step| match step {
                    Step::Key(key) => format!("{at}.{key}"),
                    Step::Index(index) => format!("{at}[{index}]"),
                });
                let message = format!("invalid type: sequence, expected struct {name}");
                return Err(ConfigError::from_serde(at.strip_prefix('.').unwrap_or(&at), &message));
            }
            items.iter().enumerate().map(|(index, item)| (Step::Index(index), item)).collect()
        }
        _ => Vec::new(),
    };
    for (step, child) in children.into_iter().filter(|(_, child)| child.is_array() || child.is_object()) {
        path.push(step);
        refuse_lists_for_objects::<T>(child, path)?;
        path.pop();
    }
    Ok(())
}

pub fn read(bytes: &[u8]) -> Result<Value, ConfigError> {
    let refuse = |problem: &str| ConfigError::new("", problem);
    if bytes.len() > MAX_BYTES {
        return Err(refuse("the configuration is larger than 8 MiB"));
    }
    if matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..]) {
        return Err(refuse("the configuration is UTF-16; save it as UTF-8"));
    }
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    if let Err(error) = str::from_utf8(bytes) {
        let before = bytes.iter().take(error.valid_up_to());
        let line = 1 + before.filter(|&&byte| byte == b'\n').count();
        return Err(refuse(&format!("line {line} is not UTF-8; save the file as UTF-8")));
    }
    if bytes.trim_ascii().is_empty() {
        return Err(refuse(r#"the configuration is empty; the least is {"secret": "<32+ characters>"}"#));
    }
    let Tidy(value) = serde_json::from_slice(bytes)
        .map_err(|error| refuse(&format!("the configuration is not valid JSON: {error}")))?;
    if !value.is_object() {
        return Err(refuse("the configuration must be one JSON object"));
    }
    Ok(value)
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
