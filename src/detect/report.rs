//! What the page script says of its browser. Every part but the user agent may be missing,
//! since a collector that fails is skipped. None of it is trusted.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::batch::Batch;

/// As it stands in its header. nginx's default for one header line is 8 kB.
const MAX_BYTES: usize = 6000;

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    pub agent: String,
    pub navigator: Option<Navigator>,
    pub hints: Option<Hints>,
    pub screen: Option<Screen>,
    pub permissions: Option<Permissions>,
    pub keyboard: Option<Keyboard>,
    /// Global names that look like a tool's.
    pub traces: Option<Vec<String>>,
    pub frame: Option<Frame>,
    pub worker: Option<Worker>,
    /// The energy of a rendered tone.
    pub audio: Option<f64>,
    pub timing: Option<Timing>,
    pub activity: Option<Activity>,
    /// What led up to the press, on a click challenge.
    pub behavior: Option<Batch>,
    /// The widths of the layout task's boxes. An older script sends none.
    #[serde(default)]
    pub layout: Vec<f32>,
    /// The site's own signals, each with a confidence.
    #[serde(default)]
    pub custom: BTreeMap<String, f32>,
}

/// What a page, a frame and a worker can each say, and should say alike.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Identity {
    pub agent: String,
    pub platform: String,
    pub languages: Vec<String>,
    pub cores: f32,
    pub webdriver: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Navigator {
    pub identity: Identity,
    pub vendor: String,
    pub product_sub: String,
    /// The length of `eval`'s source, which differs by engine.
    pub eval_length: u32,
    pub plugins: u32,
    pub mime_types: u32,
    pub plugins_are_native: bool,
    pub pdf_viewer: Option<bool>,
    pub has_chrome_object: bool,
    pub touch_points: u32,
    pub time_zone: String,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Hints {
    /// In the form of the `Sec-CH-UA` header.
    pub brands: String,
    pub platform: String,
    pub full_versions: Option<u32>,
}

/// Each pair is a width and a height.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Screen {
    pub size: [f32; 2],
    pub available: [f32; 2],
    pub outer: [f32; 2],
    pub inner: [f32; 2],
    pub color_depth: u32,
    pub portrait: bool,
    pub pointerless: bool,
}

/// The permission to notify, as two different APIs report it.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Permissions {
    pub notification: String,
    pub query: String,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Keyboard {
    pub keys: u32,
    /// What the Quote, IntlBackslash, IntlYen and IntlRo keys type.
    pub sample: String,
}

/// What a fresh frame shows, beyond the reach of the page's own libraries.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Frame {
    pub identity: Identity,
    /// Members of `navigator` that are not the browser's own.
    pub patched: Vec<String>,
    /// Whether something read the stack of an error that was logged.
    pub stack_was_read: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Worker {
    pub identity: Identity,
    pub renderer: Option<String>,
    /// Hashes of one drawing, made twice; 0 for a blank one.
    pub canvas: Option<[u32; 2]>,
}

/// Milliseconds from the start of the navigation; 0 until the event has happened.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Timing {
    pub response: f32,
    pub dom_content: f32,
    pub load: f32,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Activity {
    pub watched_ms: f32,
    /// Pointer, scroll, touch and key events that the browser marked as trusted.
    pub events: u32,
}

/// Reads a header that holds base64 of JSON.
pub fn decode<T: DeserializeOwned>(header: &[u8]) -> Option<T> {
    let json = STANDARD.decode(Some(header).filter(|header| header.len() <= MAX_BYTES)?).ok()?;
    serde_json::from_slice(&json).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(json: &str) -> Option<Report> {
        decode(STANDARD.encode(json).as_bytes())
    }

    #[test]
    fn a_part_from_a_newer_script_is_ignored() {
        assert_eq!(parse(r#"{"agent": "a", "newer": [1], "screen": null}"#).unwrap().agent, "a");
    }

    #[test]
    fn a_malformed_or_oversized_report_is_none() {
        let (large, deep) = (format!(r#"{{"agent": "{}"}}"#, "a".repeat(4500)), "[".repeat(4000));
        for json in ["", "{}", "null", r#"{"agent": 1}"#, r#"{"agent": "a", "screen": {"size": "x"}}"#, &large, &deep] {
            assert!(parse(json).is_none(), "{json}");
        }
    }
}
