//! Checks of values that several keys take.

use super::ConfigError;
use crate::detect::Signal;
use crate::networks::Networks;

pub fn networks(path: &str, entries: &[String]) -> Result<Networks, ConfigError> {
    let parse = |(index, entry): (usize, &String)| {
        Networks::parse_entry(entry.trim()).ok_or_else(|| {
            let problem = format!("{entry:?} is not an address or a CIDR range such as 192.0.2.0/24");
            ConfigError::new(format!("{path}[{index}]"), problem)
        })
    };
    entries.iter().enumerate().map(parse).collect::<Result<Vec<_>, _>>().map(Networks::of)
}

pub fn host_name(at: &str, host: &str) -> Result<String, ConfigError> {
    let name = host.strip_prefix("*.").unwrap_or(host);
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
    if name.is_empty() || !(plain || name.starts_with('[') && name.ends_with(']')) {
        let problem = "expected a name such as shop.example or *.shop.example, with no scheme or port";
        return Err(ConfigError::new(format!("{at}.host"), problem));
    }
    Ok(host.trim_end_matches('.').to_ascii_lowercase())
}

/// Refuses a name that could not stand in `x-stile-signals` or would be mistaken there.
pub fn check_signal_name(at: &str, name: &str) -> Result<(), ConfigError> {
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    if !plain || !(1..=40).contains(&name.len()) {
        return Err(ConfigError::new(at, "a name has 1 to 40 letters, digits, - or _"));
    }
    match Signal::from_id(name) {
        Some(_) => Err(ConfigError::new(at, format!("`{name}` is the id of a built-in signal"))),
        None => Ok(()),
    }
}

pub fn check_header_name(at: &str, name: &str) -> Result<(), ConfigError> {
    if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
        Err(ConfigError::new(at, "expected a header name such as X-Real-IP"))
    } else if name.eq_ignore_ascii_case("host") {
        Err(ConfigError::new(at, "the hosts do not agree on this header; use the `host` condition"))
    } else {
        Ok(())
    }
}

pub fn url_prefix(text: &str) -> Result<String, ConfigError> {
    let inner = text.strip_prefix('/').map(|rest| rest.strip_suffix('/').unwrap_or(rest));
    let is_segment = |segment: &str| {
        !matches!(segment, "" | "." | "..")
            && segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte))
    };
    match inner {
        Some(inner) if inner.len() <= 200 && inner.split('/').all(is_segment) => Ok(format!("/{inner}/")),
        _ => Err(ConfigError::new("url_prefix", "expected a plain path such as /.stile/ or /shop/.stile/")),
    }
}
