//! What the operator is told when a configuration is refused.

use std::fmt;

/// A name that is less like the written one than this, from 0 to 1, is not offered as a guess.
const LEAST_LIKENESS: f64 = 0.8;
const MAX_LISTED: usize = 20;

/// Why a configuration was refused. It never holds a secret's value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError {
    path: String,
    problem: String,
}

impl ConfigError {
    pub fn new(path: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { path: path.into(), problem: problem.into() }
    }

    /// The key at fault, such as `routes[2].mode`; empty if it is the file as a whole.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The same, for a key that lies under `parent`.
    pub(crate) fn within(self, parent: &str) -> Self {
        Self { path: format!("{parent}.{}", self.path), ..self }
    }

    /// For a name that is not among `known`.
    pub(crate) fn unknown<'a>(
        path: impl Into<String>,
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let name = name.to_ascii_lowercase();
        // The key that people mean by these is not the one with the nearest spelling.
        let name = match name.as_str() {
            "path" => "path_prefix",
            "query" => "query_regex",
            "preset" => "presets",
            "dashboard" | "metrics" => "admin",
            "redis" => "fleet",
            "monitor" | "log" | "report" | "audit" | "detect" | "shadow" | "dry-run" | "dry_run" | "dryrun" => {
                "observe"
            }
            "enforce" | "on" | "active" => "protect",
            "disabled" | "none" => "off",
            "deny" | "ban" | "reject" | "drop" if what == "value" => "block",
            "whitelist" | "allowlist" => "allow",
            "blacklist" | "blocklist" | "denylist" => "deny",
            name => name,
        };
        let likeness = |candidate: &str| {
            strsim::jaro_winkler(name, candidate)
                + if name.split('_').any(|word| word == candidate) { 1.0 } else { 0.0 }
        };
        let known: Vec<_> = known.into_iter().collect();
        match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
            Some(nearest) if likeness(nearest) >= LEAST_LIKENESS => {
                Self::new(path, format!("unknown {what}; did you mean `{nearest}`?"))
            }
            Some(_) if what == "key" && ["description", "comment", "note", "_comment", "//"].contains(&name) => {
                Self::new(path, "unknown key; write a remark as a comment, after // in JSON or # in YAML")
            }
            Some(_) if what == "key" && known.len() <= MAX_LISTED => {
                Self::new(path, format!("unknown key; the keys here are {}", known.join(", ")))
            }
            Some(_) => Self::new(path, format!("unknown {what}.")),
            None => Self::new(path, format!("unknown {what}; none is expected here")),
        }
    }

    /// Rewords a serde message: adds the nearest name, and drops the offending value,
    /// which may be a secret in the wrong place.
    pub(super) fn from_serde(path: &str, message: &str) -> Self {
        let (found, expected) = message.rsplit_once(", expected ").unwrap_or((message, ""));
        let names = || expected.split('`').skip(1).step_by(2);
        let name = found.split('`').nth(1).unwrap_or_default();
        if found.starts_with("unknown field") {
            Self::unknown(path, "key", name, names())
        } else if path.starts_with("bots.") && expected.contains("`tool`") {
            Self::new("bots", format!("takes a category: {expected}. One crawler goes under `crawlers`"))
        } else if found.starts_with("unknown variant") {
            let mut error = Self::unknown(path, "value", name, names());
            error.problem += &format!(" Expected {expected}");
            error
        } else if found.starts_with("missing field") {
            let dot = if path.is_empty() { "" } else { "." };
            Self::new(format!("{path}{dot}{name}"), "this key is required")
        } else if let Some(kind) = found.strip_prefix("invalid type: ") {
            let kind = kind.split([' ', '`']).next().unwrap_or_default();
            Self::new(path, format!("expected {}{}, found {}", plainly(expected), example(expected), plainly(kind)))
        } else if found.starts_with("invalid value") {
            Self::new(path, format!("expected {}", plainly(expected)))
        } else {
            Self::new(path, message)
        }
    }
}

fn example(serde_name: &str) -> &'static str {
    match serde_name {
        "struct Trap" => r#" such as {"link": true}"#,
        "struct AttributeSource" => r#" such as {"cdn_header": "CF-IPCountry"}"#,
        "struct CrawlerSpec" => r#" such as {"action": "block"}"#,
        _ => "",
    }
}

fn plainly(serde_name: &str) -> &str {
    match serde_name {
        "u8" | "u16" | "u32" => "a whole number that is not negative or too large",
        "f32" | "integer" => "a number",
        "floating" => "a fraction",
        "a sequence" | "sequence" => "a list",
        "a map" | "map" => "an object",
        "a boolean" | "boolean" => "true or false",
        "string" | "string or map" => "a string",
        name if name.starts_with("struct ") => "an object",
        name => name,
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.as_str() {
            "" => f.write_str(&self.problem),
            path => write!(f, "{path}: {}", self.problem),
        }
    }
}

impl std::error::Error for ConfigError {}

/// Refuses a value outside `range`.
pub fn within<T: PartialOrd + fmt::Display>(
    path: &str,
    value: T,
    range: std::ops::RangeInclusive<T>,
) -> Result<T, ConfigError> {
    if range.contains(&value) {
        return Ok(value);
    }
    let (low, high) = range.into_inner();
    Err(ConfigError::new(path, format!("must be from {low} to {high}, but is {value}")))
}

/// Refuses a list with more than `limit` entries.
pub fn at_most(path: &str, length: usize, limit: usize) -> Result<(), ConfigError> {
    if length <= limit {
        return Ok(());
    }
    Err(ConfigError::new(path, format!("has {length} entries; the limit is {limit}")))
}
