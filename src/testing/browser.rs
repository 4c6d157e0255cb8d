//! A simulated browser at the site: its report, its answer to a challenge, and the forms that it opens.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use serde_json::{Value, json};

use super::submission::FORM_PAGE;
use super::{Call, Marks, Seen, Site};
use crate::tokens::{LayoutTask, work};

/// What an ordinary desktop Chrome would report as `client`, with `changes` merged in. A frame
/// and a worker agree with the page unless `changes` says otherwise; a null removes a part.
pub fn report(client: &Call, changes: &Value) -> Value {
    let (_, agent) = client.headers.iter().find(|(name, _)| name == "user-agent").unwrap();
    let agent = str::from_utf8(agent).unwrap();
    let mut report = serde_json::from_str(include_str!("../../tests/support/report.json")).unwrap();
    merge(&mut report, &json!({"agent": agent, "navigator": {"identity": {"agent": agent}}}));
    if agent.contains("Firefox") {
        merge(&mut report, &json!({"navigator": {"vendor": "", "productSub": "20100101", "evalLength": 37}}));
    }
    let mut identity = report["navigator"]["identity"].clone();
    if let Some(changed) = changes.pointer("/navigator/identity") {
        merge(&mut identity, changed);
    }
    merge(&mut report, &json!({"frame": {"identity": identity}, "worker": {"identity": identity}}));
    merge(&mut report, changes);
    report
}

fn merge(base: &mut Value, changes: &Value) {
    match (base.as_object_mut(), changes.as_object()) {
        (Some(base), Some(changes)) => {
            changes.iter().for_each(|(key, value)| merge(base.entry(key).or_insert(Value::Null), value))
        }
        _ => *base = changes.clone(),
    }
}

/// The request with which `client`'s script would answer `offer`.
pub fn proof(client: &Call, offer: &Value) -> Call {
    proof_over(client, offer, &encode(&report(client, &json!({}))))
}

pub fn encode(value: &Value) -> String {
    STANDARD.encode(value.to_string())
}

pub fn proof_over(client: &Call, offer: &Value, report: &str) -> Call {
    let token = offer["token"].as_str().unwrap();
    let report = &with_layout(report, token);
    let nonces = work::solve(token.as_bytes(), report.as_bytes(), offer["difficulty"].as_u64().unwrap() as u8);
    let call =
        client.clone().script("POST", "verify").header("x-stile-challenge", token).header("x-stile-report", report);
    call.header("x-stile-proof", nonces).header("x-stile-answer", total(offer).to_string())
}

/// Adds the right widths to a report that has none of its own.
fn with_layout(report: &str, token: &str) -> String {
    let decoded = STANDARD.decode(report).ok().and_then(|json| serde_json::from_slice::<Value>(&json).ok());
    let Some(Value::Object(mut parts)) = decoded else { return report.into() };
    let id = URL_SAFE_NO_PAD.decode(token).unwrap()[3..15].try_into().unwrap();
    parts.entry("layout").or_insert_with(|| json!(LayoutTask::of(&id).widths()));
    encode(&parts.into())
}

pub fn total(offer: &Value) -> u32 {
    offer["sum"].as_str().unwrap().split(" + ").map(|term| term.parse::<u32>().unwrap()).sum()
}

impl Site {
    /// Meets a challenge at `call`, answers it, and returns the cookie.
    pub fn earn(&self, call: &Call) -> String {
        self.send(&proof(call, &self.send(call).offer())).cookie()
    }

    /// Answers the sum at `call` as a text browser would, and returns the reply that sets the cookie.
    pub fn answer_sum(&self, call: &Call, offer: &Value) -> Seen {
        let query = format!("/?stile-challenge={}&stile-answer={}", offer["token"].as_str().unwrap(), total(offer));
        self.send(&call.clone().to(&query))
    }

    /// Answers the challenge that `call` meets, and returns the clearance cookie.
    pub fn clear(&self, call: &Call) -> String {
        self.send(&proof(call, &self.send(call).offer())).clearance()
    }

    /// The background check, by a browser that differs from the ordinary in `changes`.
    pub fn probe(&self, client: &Call, changes: &Value) -> Seen {
        let offer = self.send(&client.clone().script("GET", "session")).offer();
        self.send(&proof_over(client, &offer, &encode(&report(client, changes))).to("/.stile/probe"))
    }

    /// The verdict, score and signals of that check, under a policy that exposes them.
    pub fn assess(&self, client: &Call, changes: &Value) -> (String, u64, String) {
        let result = self.probe(client, changes).json()["result"].take();
        let signals: Vec<_> = result["triggeredSignals"].as_array().unwrap().iter().filter_map(Value::as_str).collect();
        (result["verdict"].as_str().unwrap().into(), result["score"].as_u64().unwrap(), signals.join(" "))
    }

    /// A shipped policy, with the work made easy.
    pub fn with_policy(json: &str) -> Self {
        let mut policy: Value = serde_json::from_str(json).unwrap();
        policy.as_object_mut().unwrap().remove("secret");
        merge(&mut policy, &json!({"challenge": {"difficulty": 4}, "probe": {"expose": true}}));
        Self::new(policy.to_string().strip_prefix('{').unwrap().strip_suffix('}').unwrap())
    }

    /// A client that has earned a browser pass in the background.
    pub fn browser(&self) -> Call {
        Call::page("/").cookie(&self.probe(&Call::page("/"), &json!({})).cookie())
    }

    /// The same client with a human pass, which it has earned by a click on a page at `/human`.
    pub fn with_human_pass(&self, client: Call) -> Call {
        let cookie = self.earn(&client.clone().to("/human"));
        client.cookie(&cookie)
    }

    /// The same client, once it has answered the sum at a gate.
    pub fn with_limited_pass(&self, client: Call) -> Call {
        let cookie = self.answer_sum(&client, &self.send(&client).offer()).cookie();
        client.cookie(&cookie)
    }

    pub fn report(&self, client: &Call, batch: &Value) -> Seen {
        self.send(&client.clone().script("POST", "behavior").header("x-stile-report", encode(batch)))
    }

    pub fn open_form(&self, client: &Call) -> Marks {
        let page = self.send(&Call { page: FORM_PAGE.into(), ..client.clone() }).body;
        let after = |marker: &str| {
            page.split_once(marker).unwrap_or_else(|| panic!("{page}")).1.split('"').next().unwrap().into()
        };
        Marks { honeypot: after(r#"type="text" name=""#), stamp: after(r#"name="stile-stamp" value=""#) }
    }
}
