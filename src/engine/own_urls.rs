//! The URLs that Stile answers itself.

use super::decision::{Outcome, Reply};
use super::identity::Standing;
use super::status::Status;
use super::trap;
use super::verify::Setting;
use super::visit::Visit;
use crate::http::path;
use crate::pages::script;
use crate::tokens::Kind;

impl Visit<'_> {
    pub fn serve_own_url(&self) -> Option<Outcome> {
        let prefix = self.policy.url_prefix.as_bytes();
        let Some(plain) = self.request.path.plain() else {
            // An own URL has one spelling, and no other reaches the upstream.
            let is_own =
                !self.request.path.is_unreadable() && path::canonical(self.request.path.raw).starts_with(prefix);
            return is_own.then(not_found).map(Outcome::Reply);
        };
        let only = |methods: &'static str| Reply::text(405, "This method is not allowed here.").with("allow", methods);
        Some(Outcome::Reply(match plain.strip_prefix(prefix)? {
            b"stile.js" | b"stile.mjs" | b"forms.js" | b"captcha.js" | b"session" | b"form"
                if !self.request.is_read() =>
            {
                only("GET, HEAD")
            }
            b"verify" | b"probe" | b"behavior" if self.request.method != "POST" => only("POST"),
            b"stile.js" => self.script(script::SOURCE),
            b"stile.mjs" => self.script(script::MODULE),
            b"forms.js" => self.script(script::FORMS),
            b"captcha.js" => self.script(script::CAPTCHA),
            b"session" => self.session(),
            b"form" => self.describe_form(),
            b"verify" => return Some(self.verify(Setting::ChallengePage)),
            b"probe" => return Some(self.verify(Setting::Background)),
            b"behavior" => self.take_batch(),
            b"metrics" => self.serve_metrics().unwrap_or_else(not_found),
            name if name.starts_with(b"admin") => self.serve_admin(name).unwrap_or_else(not_found),
            name if name.starts_with(trap::FOLDER.as_bytes()) => self.spring_trap().unwrap_or_else(not_found),
            _ => not_found(),
        }))
    }

    /// Under its version the script never changes; a hand-written tag revalidates hourly.
    fn script(&self, source: &'static str) -> Reply {
        let tag = format!("\"{}\"", script::VERSION);
        let is_versioned = self.request.path.query.strip_prefix(b"v=") == Some(script::VERSION.as_bytes());
        let is_cached = self.request.headers.items("if-none-match").any(|known| known.ends_with(tag.as_bytes()));
        let (status, body) = if is_cached { (304, "") } else { (200, source) };
        Reply::new(status, "text/javascript; charset=utf-8", body)
            .with(
                "cache-control",
                if is_versioned { "public, max-age=31536000, immutable" } else { "public, max-age=3600" },
            )
            .with("etag", format!("W/{tag}"))
    }

    /// The pass that the page cannot read for itself, and a challenge to answer in the background.
    /// It is fetched rather than injected, so that a page is the same for every visitor.
    fn session(&self) -> Reply {
        let level = self.usable_pass().map(|pass| pass.level);
        if self.policy.fleet.is_some() {
            self.predecessor().inspect(|pass| self.history_key(pass).ask_fleet(self.store, self.now));
        }
        // A search engine that renders the page has nothing to prove.
        let is_agent = self.identity().standing != Standing::Stranger;
        let status = Status {
            status: if level.is_some() { "pass" } else { "none" },
            level,
            challenge: (!is_agent).then(|| self.unseen_offer(Kind::Invisible, None)),
            settings: Some(self.settings()),
            ..Status::default()
        };
        Reply::json(200, &status)
    }
}

fn not_found() -> Reply {
    Reply::text(404, "Not found.")
}
