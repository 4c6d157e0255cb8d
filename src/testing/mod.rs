//! A simulated site for the engine's tests: a clock, a store and an upstream.

mod admin;
mod browser;
mod dice;
mod layout;
mod site;
mod submission;
mod visitor;

use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

pub use admin::ADMIN;
pub use browser::{encode, proof, proof_over, report, total};
pub use dice::Dice;
pub use site::{Begun, Site};
pub use submission::Marks;
pub use visitor::{click, hand_click, ruled_click};

use crate::config::ConfigError;
use crate::policy::Policy;

pub const SECRET: &str = "a secret for tests, 32+ characters";
/// The setting that `Site::with_human_pass` needs.
pub const HUMAN_ROUTE: &str = r#""routes": [{"path_prefix": "/human", "require": "human"}]"#;
pub const CHROME: &str =
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36";
pub const FIREFOX: &str = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0";
pub const FEED_READER: &str = "Mozilla/5.0 (compatible; Miniflux/2.2; +https://miniflux.app)";
pub const GOOGLEBOT: &str = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)";

pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// An address in a /16 of its own, for the first 25,000 numbers.
pub fn scattered(number: u32) -> String {
    format!("{}.{}.{}.{}", 11 + number % 100, number / 100 % 250, number / 25_000 % 250, 1 + number / 6_250_000 % 250)
}

/// `settings` is the inside of a JSON object, which gets a secret added.
pub fn policy(settings: &str) -> Result<Policy, ConfigError> {
    let comma = if settings.is_empty() { "" } else { "," };
    Policy::from_json(format!(r#"{{"secret": "{SECRET}"{comma}{settings}}}"#).as_bytes(), &|_| None)
}

#[derive(Clone, Debug)]
pub struct Call {
    peer: String,
    host: String,
    pub target: Vec<u8>,
    pub headers: Vec<(String, Vec<u8>)>,
    /// What the upstream will answer.
    response: Vec<(String, String)>,
    page: String,
    body: Vec<u8>,
    /// The status and body with which a captcha provider will answer.
    provider: Option<(String, String)>,
}

impl Call {
    pub fn bare(target: &str) -> Self {
        let call = Self {
            peer: "192.0.2.1".into(),
            host: "shop.example".into(),
            target: target.into(),
            headers: Vec::new(),
            response: Vec::new(),
            page: "<!doctype html><html><head></head><body>page".into(),
            body: Vec::new(),
            provider: None,
        };
        call.header(":method", "GET")
            .header(":scheme", "http")
            .answered(":status", "200")
            .answered("content-type", "text/html")
    }

    /// Chrome opening a page.
    pub fn page(target: &str) -> Self {
        Self::bare(target)
            .agent(CHROME)
            .header("accept", "text/html,application/xhtml+xml,*/*;q=0.8")
            .header("accept-language", "en-GB,en;q=0.9")
            .header("accept-encoding", "gzip, deflate, br")
            .header("sec-ch-ua", r#""Chromium";v="140", "Not=A?Brand";v="24""#)
            .header("sec-ch-ua-platform", "\"Windows\"")
            .header("sec-fetch-site", "same-origin")
            .header("sec-fetch-mode", "navigate")
            .header("sec-fetch-dest", "document")
    }

    pub fn image(target: &str) -> Self {
        let call = Self::page(target).header("sec-fetch-mode", "no-cors").header("sec-fetch-dest", "image");
        call.header("accept", "image/*").answered("content-type", "image/png")
    }

    /// A page's script fetching JSON.
    pub fn data(target: &str) -> Self {
        let call = Self::page(target).header("sec-fetch-mode", "cors").header("sec-fetch-dest", "empty");
        call.header("accept", "*/*").answered("content-type", "application/json")
    }

    pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        self.headers.retain(|(existing, _)| existing != name);
        self.headers.push((name.into(), value.as_ref().into()));
        self
    }

    pub fn without(mut self, prefix: &str) -> Self {
        self.headers.retain(|(name, _)| !name.starts_with(prefix));
        self
    }

    pub fn answered(mut self, name: &str, value: &str) -> Self {
        self.response.retain(|(existing, _)| existing != name);
        self.response.push((name.into(), value.into()));
        self
    }

    pub fn provider_says(self, status: &str, body: &str) -> Self {
        Self { provider: Some((status.into(), body.into())), ..self }
    }

    pub fn agent(self, user_agent: &str) -> Self {
        self.header("user-agent", user_agent)
    }

    pub fn cookie(self, cookie: &str) -> Self {
        self.header("cookie", cookie)
    }

    pub fn https(self) -> Self {
        self.header(":scheme", "https")
    }

    pub fn from(self, peer: &str) -> Self {
        Self { peer: peer.into(), ..self }
    }

    pub fn at(self, host: &str) -> Self {
        Self { host: host.into(), ..self }
    }

    pub fn to(self, target: &str) -> Self {
        Self { target: target.into(), ..self }
    }

    /// The same client's page script, calling one of Stile's URLs.
    pub fn script(self, method: &str, name: &str) -> Self {
        let call = self.to(&format!("/.stile/{name}")).header(":method", method).header("accept", "*/*");
        call.header("sec-fetch-mode", "cors").header("sec-fetch-dest", "empty").header("sec-fetch-site", "same-origin")
    }
}

/// What the client got, and what the upstream was told.
#[derive(Debug, Default)]
pub struct Seen {
    /// `forward`, Stile's action, or `serve` for another reply of its own.
    pub action: String,
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: String,
    pub verdict: String,
    pub score: u8,
    pub signals: Vec<String>,
    /// The request's headers as the upstream got them.
    told: Vec<(String, Vec<u8>)>,
}

impl Seen {
    pub fn told(&self, name: &str) -> Option<&str> {
        self.told.iter().find(|(key, _)| key == name).map(|(_, value)| str::from_utf8(value).unwrap())
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn cookie(&self) -> String {
        self.header("set-cookie").unwrap_or_else(|| panic!("no cookie in {self:?}")).split(';').next().unwrap().into()
    }

    pub fn clearance(&self) -> String {
        self.json()["clearance"].as_str().unwrap_or_else(|| panic!("{self:?}")).split(';').next().unwrap().into()
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    /// The challenge on a page, or in a reply to the script.
    pub fn offer(&self) -> Value {
        match self.body.split_once("data-offer=\"") {
            Some((_, rest)) => serde_json::from_str(&rest.split('"').next().unwrap().replace("&#34;", "\"")).unwrap(),
            None => self.json()["challenge"].clone(),
        }
    }
}
