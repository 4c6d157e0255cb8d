//! Calls to the dashboard's JSON API.

use std::path::PathBuf;
use std::time::Duration;

use serde_json::Value;
use ureq::http::{Request, Uri};

use crate::http;
use crate::output::field;
use crate::serve::control::{Answer, Call};

const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_ANSWER_BYTES: u64 = 64 << 20;

pub enum Api {
    /// The `stile run` that has this state directory.
    Local(PathBuf),
    /// `base` is the site and the URL prefix.
    Remote { base: String, token: String },
}

impl Api {
    /// `url` is a site, its URL prefix, or its dashboard.
    pub fn at(url: &str, token: &str) -> Result<Self, String> {
        let uri = url.parse::<Uri>().ok().filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
        let uri = uri.filter(|uri| uri.query().is_none() && !url.contains('@'));
        let uri = uri.ok_or("--url: expected a URL such as https://shop.example, with no user name")?;
        let site = url.trim_end_matches('/');
        let base = match uri.path() {
            "/" => format!("{site}/.stile/"),
            _ => format!("{}/", site.strip_suffix("/admin").unwrap_or(site)),
        };
        Ok(Self::Remote { base, token: token.into() })
    }

    pub fn call(&self, method: &str, name: &str, query: &[(&str, String)]) -> Result<Value, String> {
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
        self.send(&Call { method: method.into(), target: format!("{name}?{query}"), header: None })
    }

    /// No call takes a body, so data goes in a header.
    pub fn post(&self, name: &str, (header, value): (&str, &str)) -> Result<Value, String> {
        self.send(&Call { method: "POST".into(), target: name.into(), header: Some((header.into(), value.into())) })
    }

    fn send(&self, call: &Call) -> Result<Value, String> {
        let (place, answer) = match self {
            Self::Local(state) => (state.display().to_string(), call.send(state).map_err(|error| error.to_string())),
            Self::Remote { base, token } => (base.clone(), fetch(call, base, token).map_err(|error| error.to_string())),
        };
        let Answer { status, body } = answer.map_err(|cause| format!("Stile does not answer at {place}: {cause}"))?;
        match (status, serde_json::from_str::<Value>(&body)) {
            (200, Ok(answer)) => Ok(answer),
            (401, _) => Err(format!("the Stile at {place} does not take this token")),
            (_, Ok(answer)) if answer.get("error").is_some() => Err(field(&answer, "error")),
            (status, _) => Err(format!("there is no API at {place} (status {status}); see `admin` in the policy")),
        }
    }
}

fn fetch(call: &Call, base: &str, token: &str) -> Result<Answer, ureq::Error> {
    let request = Request::builder().method(call.method.as_str()).uri(format!("{base}admin/api/{}", call.target));
    let request = request.header("authorization", format!("Bearer {token}"));
    let request = call.header.iter().fold(request, |request, (name, value)| request.header(name, value));
    let mut response = http::direct(TIMEOUT).build().new_agent().run(request.body(&[][..])?)?;
    let body = response.body_mut().with_config().limit(MAX_ANSWER_BYTES).lossy_utf8(true).read_to_string()?;
    Ok(Answer { status: response.status().as_u16(), body })
}
