//! The hidden link that only a program follows.

use super::decision::{Decision, Reason, Reply};
use super::identity::Standing;
use super::visit::Visit;
use crate::store::Offence;
use crate::tokens::{Level, Purpose};

pub const FOLDER: &str = "pages/";

/// With these a browser says that nobody asked for the page yet.
const PREFETCH_HEADERS: [&str; 4] = ["sec-purpose", "purpose", "x-purpose", "x-moz"];

impl Visit<'_> {
    /// It holds for one address and user agent, so it is harmless wherever someone plants it.
    pub fn trap_url(&self) -> String {
        let client = [&self.request.address.subscriber(), self.request.user_agent.as_bytes()].concat();
        let [a, b, c, d, e, f, g, h, ..] = self.policy.keys.derive(0, Purpose::Trap, &client);
        format!("{}{FOLDER}{:016x}", self.policy.url_prefix, u64::from_le_bytes([a, b, c, d, e, f, g, h]))
    }

    /// `None` if this request is not to be held against anyone.
    pub fn spring_trap(&self) -> Option<Reply> {
        let headers = self.request.headers;
        let is_innocent = !self.policy.trap.link
            || self.request.path.raw != self.trap_url().as_bytes()
            || PREFETCH_HEADERS.iter().any(|name| headers.has(name))
            || matches!(headers.text("sec-fetch-site"), "cross-site" | "same-site")
            || self.identity().standing != Standing::Stranger
            || self.judge_by_lists().is_some()
            || self.usable_pass().is_some_and(|pass| pass.level == Level::Human);
        if is_innocent {
            return None;
        }
        let decision = Decision::of_bot(Reason::Trap);
        if !self.enforces() {
            self.log(&decision, None);
            return None;
        }
        self.strike(Offence::Trap);
        let until = self.after(self.policy.trap.block_seconds);
        self.mark_client(until, |client| client.trapped_until = until);
        Some(self.refuse(&decision).with_cookie(Some(self.remember_bot(100))))
    }
}
