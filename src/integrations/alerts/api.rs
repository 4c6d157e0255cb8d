//! A digest as a Telegram message, or as a webhook's JSON.

use serde_json::{Value, json};

use crate::config::{Channel, Medium};
use crate::integrations::{Answer, Call};
use crate::telemetry::{Digest, in_words};
use crate::time::{DAY, MINUTE, Seconds, iso_8601};

const TIMEOUT_MS: u32 = 10_000;

/// Telegram counts in UTF-16 units.
const MAX_UNITS: usize = 4096;

pub enum Delivery {
    Sent,
    Wait(Seconds),
    Failed(String),
}

pub fn summary(digest: &Digest, site: &str) -> String {
    let counts: Vec<_> = digest.events().map(|(event, seen)| format!("{} × {}", seen.count, event.name())).collect();
    format!("{site}: {}", counts.join(", "))
}

pub fn call(channel: &Channel, digest: &Digest, summary: String) -> Call {
    let call = Call::get(channel.endpoint.clone(), TIMEOUT_MS);
    let (call, body) = match &channel.medium {
        Medium::Telegram { chat_id } => (call, message(chat_id, summary, digest)),
        Medium::Webhook { token } => {
            let call = token.iter().fold(call, |call, token| call.with("authorization", &format!("Bearer {token}")));
            let events: Vec<_> = digest
                .events()
                .map(|(event, seen)| {
                    let examples: Vec<_> =
                        seen.examples.iter().map(|(time, details)| json!({"time": time, "details": details})).collect();
                    json!({"event": event, "count": seen.count, "examples": examples})
                })
                .collect();
            // Chat services show `text` as markup, so nothing of a client's is in it.
            (call, json!({"version": 1, "text": summary, "events": events}))
        }
    };
    call.posting("application/json", body.to_string())
}

fn message(chat_id: &Value, mut text: String, digest: &Digest) -> Value {
    let units = |text: &str| text.encode_utf16().count();
    let start = units(&text);
    for (event, seen) in digest.events() {
        for (time, details) in &seen.examples {
            let line = format!("\n{} {}", iso_8601(*time), in_words(event.name(), details));
            if units(&text) + units(&line) <= MAX_UNITS {
                text += &line;
            }
        }
    }
    // In a code block Telegram makes no link, mention or command of a client's text.
    let block =
        (units(&text) > start).then(|| json!({"type": "pre", "offset": start + 1, "length": units(&text) - start - 1}));
    json!({"chat_id": chat_id, "text": text, "entities": Vec::from_iter(block), "link_preview_options": {"is_disabled": true}})
}

pub fn read(answer: Answer<'_>) -> Delivery {
    let body: Value = serde_json::from_slice(answer.body).unwrap_or_default();
    let parameter = |name| body.get("parameters")?.get(name)?.as_i64();
    match (answer.status(), parameter("migrate_to_chat_id")) {
        (Some(200..300), _) => Delivery::Sent,
        (Some(429), _) => {
            let wait = parameter("retry_after").or(answer.headers.text("retry-after").parse().ok());
            Delivery::Wait(wait.map_or(MINUTE, |wait| wait.clamp(1, DAY.into()) as Seconds))
        }
        (_, Some(id)) => Delivery::Failed(format!("the group has moved: set chat_id to {id}")),
        (Some(status), _) => Delivery::Failed(format!("status {status}")),
        (None, _) => Delivery::Failed("no answer".into()),
    }
}
