//! Calls to the dashboard's JSON API.

use std::time::Duration;

use serde_json::Value;
use stile_filter::tools::Supervisor;
use ureq::Agent;
use ureq::http::{Request, Uri};

use crate::http;
use crate::output::field;

const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_ANSWER_BYTES: u64 = 64 << 20;

pub struct Api {
    agent: Agent,
    /// The site and the URL prefix.
    base: String,
    credential: (&'static str, String),
}

impl Api {
    pub fn of_run(url: &str, url_prefix: &str, token: &str) -> Self {
        // An HTTP proxy named in the environment must not see the token.
        let agent = http::direct(TIMEOUT).proxy(None).build().into();
        Self { agent, base: format!("{url}{url_prefix}"), credential: (Supervisor::HEADER, format!("Bearer {token}")) }
    }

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
        let agent = http::direct(TIMEOUT).build().into();
        Ok(Self { agent, base, credential: ("authorization", format!("Bearer {token}")) })
    }

    pub fn call(&self, method: &str, name: &str, query: &[(&str, String)]) -> Result<Value, String> {
        self.send(method, name, query, None, TIMEOUT)
    }

    /// No call takes a body, so data goes in a header.
    pub fn post(&self, name: &str, header: (&str, &str)) -> Result<Value, String> {
        self.send("POST", name, &[], Some(header), TIMEOUT)
    }

    /// Names the policy that a run has in force. `None` if it does not answer within a second.
    pub fn fingerprint(&self) -> Option<String> {
        let answer = self.send("GET", "policy", &[], None, Duration::from_secs(1));
        answer.ok().map(|answer| field(&answer, "fingerprint"))
    }

    fn send(
        &self,
        method: &str,
        name: &str,
        query: &[(&str, String)],
        header: Option<(&str, &str)>,
        timeout: Duration,
    ) -> Result<Value, String> {
        let Self { agent, base, credential } = self;
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
        let request = Request::builder().method(method).uri(format!("{base}admin/api/{name}?{query}"));
        let headers = [(credential.0, credential.1.as_str())].into_iter().chain(header);
        let request = headers.fold(request, |request, (name, value)| request.header(name, value));
        let request = request.body(&[][..]).map_err(|error| format!("cannot make the request: {error}"))?;
        let silent = |error| format!("Stile does not answer at {base}: {error}");
        let request = agent.configure_request(request).timeout_global(Some(timeout)).build();
        let mut response = agent.run(request).map_err(silent)?;
        let body = response.body_mut().with_config().limit(MAX_ANSWER_BYTES).read_to_vec().map_err(silent)?;
        match (response.status().as_u16(), serde_json::from_slice::<Value>(&body)) {
            (200, Ok(answer)) => Ok(answer),
            (401, _) => Err(format!("the Stile at {base} does not take this token")),
            (_, Ok(answer)) if answer.get("error").is_some() => Err(field(&answer, "error")),
            (status, _) => Err(format!("there is no API at {base} (status {status}); see `admin` in the policy")),
        }
    }
}
