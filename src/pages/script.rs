//! The page script, as `build.rs` bundles it from `src/web`.

pub const SOURCE: &str = include_str!(concat!(env!("OUT_DIR"), "/stile.js"));

/// The challenge page's own script, which the site's pages need not carry.
pub const CHALLENGE: &str = include_str!(concat!(env!("OUT_DIR"), "/challenge.js"));
/// It is served at the page script's URL with this added, so a proxy that is not upgraded yet still serves one that works.
pub const CHALLENGE_QUERY: &str = "&challenge";

/// With this added, the script leaves `fetch` and `XMLHttpRequest` as they are.
pub const NO_RETRY_QUERY: &str = "&retry=off";

/// The page API as an ES module, which loads the script if the page has not.
pub const MODULE: &str = include_str!(concat!(env!("OUT_DIR"), "/stile.mjs"));

/// Parts that the script loads only where they are needed.
pub const FORMS: &str = include_str!(concat!(env!("OUT_DIR"), "/forms.js"));
pub const OVERLAYS: &str = include_str!(concat!(env!("OUT_DIR"), "/overlays.js"));
pub const CAPTCHA: &str = include_str!(concat!(env!("OUT_DIR"), "/captcha.js"));

/// Changes with the source.
pub const VERSION: &str = env!("STILE_SCRIPT_VERSION");

pub fn url(prefix: &str) -> String {
    format!("{prefix}stile.js?v={VERSION}")
}
