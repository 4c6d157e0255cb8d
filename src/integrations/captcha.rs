//! Checking a token with reCAPTCHA v3, Turnstile or hCaptcha.

use serde::{Deserialize, Serialize};

use super::{Answer, Call};
use crate::config::{Captcha, Demand, Provider};
use crate::http::address::Address;

/// Codes that speak of the keys. A token made for another site can draw them too.
const KEY_FAULTS: [&str; 5] = [
    "missing-input-secret",
    "invalid-input-secret",
    "invalid-keys",
    "sitekey-secret-mismatch",
    "not-using-dummy-passcode",
];

const SPENT: [&str; 3] = ["timeout-or-duplicate", "expired-input-response", "already-seen-response"];

/// It goes into the log, where none of the provider's own text may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Finding {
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

pub enum Class {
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
    pub demand: Demand,
    /// Turnstile carries this through, which ties a token to one challenge.
    pub binding: String,
}

impl Finding {
    pub const ALL: [Self; 15] = {
        use Finding::*;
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

    pub fn class(self) -> Class {
        use Finding::*;
        match self {
            Passed => Class::Passed,
            LowScore | WrongHostname | WrongAction | WrongChallenge | SpentToken | ForgedToken | MalformedToken => {
                Class::Rejected
            }
            NoAnswer | Quota | ServerError | UnreadableAnswer => Class::Outage,
            KeysRefused | CallRefused | BrowserError => Class::Unclear,
        }
    }
}

#[derive(Deserialize)]
struct Verification {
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

pub fn read(answer: Answer<'_>, expected: &Expected) -> Finding {
    let verification = serde_json::from_slice::<Verification>(answer.body).ok();
    match (answer.status(), verification) {
        (None | Some(504), _) => Finding::NoAnswer,
        (Some(429), _) => Finding::Quota,
        (Some(200..500), Some(said)) if !said.success => refusal(&said.errors.unwrap_or_default()),
        (Some(500..), _) => Finding::ServerError,
        (Some(200), Some(said)) => acceptance(&said, expected),
        (Some(200), None) => Finding::UnreadableAnswer,
        _ => Finding::CallRefused,
    }
}

fn refusal(errors: &[String]) -> Finding {
    let names = |codes: &[&str]| errors.iter().any(|error| codes.contains(&error.as_str()));
    let all = |test: fn(&str) -> bool| !errors.is_empty() && errors.iter().all(|error| test(error));
    if names(&SPENT) {
        Finding::SpentToken
    } else if names(&KEY_FAULTS) {
        Finding::KeysRefused
    } else if all(|error| error == "internal-error") {
        Finding::ServerError
    } else if all(|error| error.to_ascii_lowercase().contains("quota")) {
        Finding::Quota
    } else if names(&["browser-error"]) {
        // reCAPTCHA's script could not reach Google from the visitor's network.
        Finding::BrowserError
    } else if names(&["bad-request", "missing-remoteip", "invalid-remoteip"]) {
        Finding::CallRefused
    } else {
        Finding::ForgedToken
    }
}

fn acceptance(said: &Verification, expected: &Expected) -> Finding {
    let (provider, Demand { action, threshold, .. }) = (expected.provider, &expected.demand);
    let is_own_host = said.hostname.as_deref().is_some_and(|name| {
        // hCaptcha may leave the name out when it is busy; the site key then vouches for the token.
        name.eq_ignore_ascii_case(&expected.host) || provider == Provider::Hcaptcha && name == "not-provided"
    });
    let score = match provider {
        Provider::Recaptcha => said.score.unwrap_or(0.0),
        Provider::Turnstile => 1.0,
        // Only its Enterprise plan gives a score, and that measures risk.
        Provider::Hcaptcha => 1.0 - said.score.unwrap_or(0.0),
    };
    if !is_own_host {
        Finding::WrongHostname
    } else if provider != Provider::Hcaptcha && said.action.as_ref() != Some(action) {
        Finding::WrongAction
    } else if provider == Provider::Turnstile && said.cdata.as_deref() != Some(&expected.binding) {
        Finding::WrongChallenge
    } else if score + 1e-6 < *threshold {
        Finding::LowScore
    } else {
        Finding::Passed
    }
}
