//! Durations such as `10m`, under the keys whose names end in a unit.

use serde_json::Value;

use super::ConfigError;

/// Under these keys the names are the operator's own, and the values are never durations.
const FREE_NAMES: [&str; 2] = ["headers", "fields"];

/// The key's unit in milliseconds, if it takes a duration.
pub fn unit_of(key: &str) -> Option<u128> {
    match key.rsplit('_').next() {
        Some("seconds") => Some(1000),
        Some("ms") => Some(1),
        _ => None,
    }
}

/// Replaces each duration with the number that its key expects.
pub fn resolve(value: &mut Value, path: &str) -> Result<(), ConfigError> {
    match value {
        Value::Object(object) => {
            for (key, child) in object.iter_mut().filter(|(key, _)| !FREE_NAMES.contains(&key.as_str())) {
                let at = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                match child.as_str().zip(unit_of(key)) {
                    Some((text, unit)) => {
                        *child = count(text, unit).map_err(|cause| ConfigError::new(at, cause))?.into()
                    }
                    None => resolve(child, &at)?,
                }
            }
            Ok(())
        }
        Value::Array(items) => (items.iter_mut().enumerate())
            .filter(|(_, item)| item.is_object())
            .try_for_each(|(index, item)| resolve(item, &format!("{path}[{index}]"))),
        _ => Ok(()),
    }
}

/// How many of `unit` milliseconds the text stands for. A plain number is that many.
pub fn count(text: &str, unit: u128) -> Result<u32, &'static str> {
    if let Ok(number) = text.trim().parse() {
        return Ok(number);
    }
    // The library takes `M` for months, and many people write it for minutes.
    let duration = humantime::parse_duration(text.trim()).ok().filter(|_| !text.contains('M'));
    let duration = duration.ok_or("expected a whole number, or a duration such as 90s, 10m, 12h or 7d")?;
    if !duration.as_nanos().is_multiple_of(unit * 1_000_000) {
        return Err("this is finer than the key's unit");
    }
    (duration.as_millis() / unit).try_into().map_err(|_| "this is too long")
}
