//! The hidden link that only a program follows.

use crate::engine::stages::address_lists;
use crate::engine::{grant, refusal};
use crate::http::Reply;
use crate::policy::{Decision, Facts, Reason};
use crate::services::{Client, ClientClass, Services};
use crate::store::Offence;
use crate::tokens::{Level, Purpose};

pub const FOLDER: &str = "pages/";

/// With these a browser says that nobody asked for the page yet.
const PREFETCH_HEADERS: [&str; 4] = ["sec-purpose", "purpose", "x-purpose", "x-moz"];

/// The URL is for one address and user agent, so it is harmless wherever someone else plants it.
pub fn url(facts: &Facts<'_>) -> String {
    let client = [&facts.subscriber(), facts.request.user_agent.as_bytes()].concat();
    let [a, b, c, d, e, f, g, h, ..] = facts.policy.keys.derive(0, Purpose::Trap, &client);
    format!("{}{FOLDER}{:016x}", facts.policy.url_prefix, u64::from_le_bytes([a, b, c, d, e, f, g, h]))
}

/// `None` if this request is not to be held against anyone.
pub fn serve(client: &Client<'_>, services: &Services) -> Option<Reply> {
    let (facts, headers) = (client.facts, client.facts.request.headers);
    let is_innocent = !facts.policy.trap.link
        || facts.request.path.raw != url(facts).as_bytes()
        || PREFETCH_HEADERS.iter().any(|name| headers.has(name))
        || matches!(headers.text("sec-fetch-site"), "cross-site" | "same-site")
        || client.identity().class != ClientClass::Ordinary
        || address_lists::decision(facts, &services.bans).is_some()
        || services.passes.usable(facts).is_some_and(|pass| pass.level == Level::Human);
    if is_innocent {
        return None;
    }
    let decision = Decision::of_bot(Reason::Trap);
    if !facts.enforces() {
        services.telemetry.record(client, &decision, None);
        return None;
    }
    services.bans.strike(facts, Offence::Trap);
    services.flags.flag_trapped(facts);
    Some(refusal::refuse(client, &decision, services).with_cookie(Some(grant::bar(facts, 100, services))))
}
