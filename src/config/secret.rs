//! A secret, written in place or named as an environment variable.

use serde::Deserialize;
use serde_json::Value;

use super::{ConfigError, Environment};

const MIN_CHARACTERS: usize = 32;

/// Deliberately not `Debug`, so that it cannot reach a log.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct Secret(pub(super) Value);

#[cfg(feature = "schema")]
impl schemars::JsonSchema for Secret {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Secret".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({
            "description": "The secret itself, or the environment variable that holds it.",
            "oneOf": [
                {"type": "string"},
                {"type": "object", "properties": {"env": {"type": "string"}}, "required": ["env"], "additionalProperties": false},
            ],
        })
    }
}

impl Secret {
    pub fn resolve(&self, path: &str, environment: Environment<'_>) -> Result<String, ConfigError> {
        let secret = text_or_variable(&self.0, path, environment)?;
        let length = secret.chars().count();
        if length < MIN_CHARACTERS {
            let problem = format!(
                "too short: {length} characters of the {MIN_CHARACTERS} needed; `openssl rand -hex 32` makes one"
            );
            return Err(ConfigError::new(path, problem));
        }
        Ok(secret)
    }

    /// A key that a service issued, whose length is not ours to choose.
    pub fn credential(&self, path: &str, environment: Environment<'_>) -> Result<String, ConfigError> {
        let key = text_or_variable(&self.0, path, environment)?.trim().to_owned();
        if !(1..=1000).contains(&key.len()) || !key.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(ConfigError::new(path, "expected 1 to 1,000 ASCII characters, with no spaces"));
        }
        Ok(key)
    }
}

pub fn text_or_variable(value: &Value, path: &str, environment: Environment<'_>) -> Result<String, ConfigError> {
    if let Some(text) = value.as_str() {
        return Ok(text.into());
    }
    if let Some(key) = value.as_object().and_then(|source| source.keys().find(|key| *key != "env")) {
        return Err(ConfigError::unknown(format!("{path}.{key}"), "key", key, ["env"]));
    }
    let Some(name) = value.get("env").and_then(Value::as_str) else {
        return Err(ConfigError::new(path, r#"expected a string or {"env": "NAME"}"#));
    };
    environment(name).ok_or_else(|| {
        let hint = "export it; Envoy passes on only `host_env_keys`, and nginx only what an `env` line names";
        ConfigError::new(path, format!("the environment variable {name} is not set ({hint})"))
    })
}
