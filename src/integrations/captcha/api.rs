//! Checking a token with reCAPTCHA v3, Turnstile or hCaptcha.

use serde::{Deserialize, Serialize};

use crate::config::{Captcha, Provider, TokenRequirement};
use crate::http::address::Address;
use crate::integrations::{Answer, Call};

/// Error codes about the operator's keys. A token made for another site can cause them too.
const KEY_FAULTS: [&str; 5] = [
    "missing-input-secret",
    "invalid-input-secret",
    "invalid-keys",
    "sitekey-secret-mismatch",
    "not-using-dummy-passcode",
];

const SPENT: [&str; 3] = ["timeout-or-duplicate", "expired-input-response", "already-seen-response"];

/// What the provider made of a token. The log shows this, and never the provider's own text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum TokenResult {
    Passed = 1,
    LowScore,
    WrongHostname,
    WrongAction,
    WrongChallenge,
    SpentToken,
    ForgedToken,
    MalformedToken,
    NoAnswer,
    Quota,
    ServerError,
    UnreadableAnswer,
    KeysRefused,
    CallRefused,
    BrowserError,
}

pub enum ResultKind {
    Passed,
    Rejected,
    Outage,
    /// Either the operator's mistake or a client's trick, so neither a pass nor a block.
    Unclear,
}

/// What a good token must say of itself.
pub struct Expected {
    pub provider: Provider,
    pub host: String,
    pub requirement: TokenRequirement,
    /// Turnstile carries this through, which ties a token to one challenge.
    pub binding: String,
    /// A provider answers its test key with fixed values, which say nothing of this site.
    pub has_test_key: bool,
}

impl TokenResult {
    pub const ALL: [Self; 15] = {
        use TokenResult::*;
        [
            Passed,
            LowScore,
            WrongHostname,
            WrongAction,
            WrongChallenge,
            SpentToken,
            ForgedToken,
            MalformedToken,
            NoAnswer,
            Quota,
            ServerError,
            UnreadableAnswer,
            KeysRefused,
            CallRefused,
            BrowserError,
        ]
    };

    pub fn kind(self) -> ResultKind {
        use TokenResult::*;
        match self {
            Passed => ResultKind::Passed,
            LowScore | WrongHostname | WrongAction | WrongChallenge | SpentToken | ForgedToken | MalformedToken => {
                ResultKind::Rejected
            }
            NoAnswer | Quota | ServerError | UnreadableAnswer => ResultKind::Outage,
            KeysRefused | CallRefused | BrowserError => ResultKind::Unclear,
        }
    }
}

#[derive(Deserialize)]
struct Siteverify {
    success: bool,
    score: Option<f64>,
    action: Option<String>,
    hostname: Option<String>,
    cdata: Option<String>,
    #[serde(rename = "error-codes")]
    errors: Option<Vec<String>>,
}

/// `None` for what cannot be a token. It is never sent, so it cannot upset the provider.
pub fn call(captcha: &Captcha, token: &str, address: Address) -> Option<Call> {
    let longest = if captcha.provider == Provider::Turnstile { 2048 } else { 8192 };
    let is_plain = token.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:=+/".contains(&byte));
    if !is_plain || !(1..=longest).contains(&token.len()) {
        return None;
    }
    let mut form = form_urlencoded::Serializer::new(String::new());
    form.append_pair("secret", &captcha.secret).append_pair("response", token);
    if !address.is_private() {
        form.append_pair("remoteip", &address.to_string());
    }
    if captcha.provider == Provider::Hcaptcha {
        form.append_pair("sitekey", &captcha.site_key);
    }
    let call = Call::get(captcha.endpoint.clone(), captcha.timeout_ms);
    Some(call.posting("application/x-www-form-urlencoded", form.finish()))
}

pub fn read(answer: Answer<'_>, expected: &Expected) -> TokenResult {
    let verification = serde_json::from_slice::<Siteverify>(answer.body).ok();
    match (answer.status(), verification) {
        (None | Some(504), _) => TokenResult::NoAnswer,
        (Some(429), _) => TokenResult::Quota,
        (Some(200..500), Some(verification)) if !verification.success => {
            refusal(&verification.errors.unwrap_or_default())
        }
        (Some(500..), _) => TokenResult::ServerError,
        (Some(200), Some(verification)) => acceptance(&verification, expected),
        (Some(200), None) => TokenResult::UnreadableAnswer,
        _ => TokenResult::CallRefused,
    }
}

fn refusal(errors: &[String]) -> TokenResult {
    let names = |codes: &[&str]| errors.iter().any(|error| codes.contains(&error.as_str()));
    let all = |test: fn(&str) -> bool| !errors.is_empty() && errors.iter().all(|error| test(error));
    if names(&SPENT) {
        TokenResult::SpentToken
    } else if names(&KEY_FAULTS) {
        TokenResult::KeysRefused
    } else if all(|error| error == "internal-error") {
        TokenResult::ServerError
    } else if all(|error| error.to_ascii_lowercase().contains("quota")) {
        TokenResult::Quota
    } else if names(&["browser-error"]) {
        // reCAPTCHA's script could not reach Google from the visitor's network.
        TokenResult::BrowserError
    } else if names(&["bad-request", "missing-remoteip", "invalid-remoteip"]) {
        TokenResult::CallRefused
    } else {
        TokenResult::ForgedToken
    }
}

fn acceptance(verification: &Siteverify, expected: &Expected) -> TokenResult {
    let (provider, TokenRequirement { action, threshold, .. }) = (expected.provider, &expected.requirement);
    let is_own_host = verification.hostname.as_deref().is_some_and(|name| {
        // hCaptcha may leave the name out when it is busy; the site key then vouches for the token.
        name.eq_ignore_ascii_case(&expected.host) || provider == Provider::Hcaptcha && name == "not-provided"
    });
    let score = match provider {
        Provider::Recaptcha => verification.score.unwrap_or(0.0),
        Provider::Turnstile => 1.0,
        // Only its Enterprise plan gives a score, and that measures risk.
        Provider::Hcaptcha => 1.0 - verification.score.unwrap_or(0.0),
    };
    let mut messages = verification.errors.iter().flatten();
    if messages.any(|message| message.to_ascii_lowercase().contains("quota")) {
        // Over its quota, reCAPTCHA passes every token with a fixed score.
        TokenResult::Quota
    } else if expected.has_test_key {
        TokenResult::Passed
    } else if !is_own_host {
        TokenResult::WrongHostname
    } else if provider != Provider::Hcaptcha && verification.action.as_ref() != Some(action) {
        TokenResult::WrongAction
    } else if provider == Provider::Turnstile && verification.cdata.as_deref() != Some(&expected.binding) {
        TokenResult::WrongChallenge
    } else if score + 1e-6 < *threshold {
        TokenResult::LowScore
    } else {
        TokenResult::Passed
    }
}
