//! What happens when the upstream answers.

use super::forms::Marker;
use super::injection::{Candidate, plan_preview};
use super::visit::Visit;
use super::{Engine, World};
use crate::config::Mode;
use crate::http::Headers;
use crate::pages::inject::Injector;
use crate::pages::inject::preview::Preview;
use crate::pages::inject::robots::Robots;
use crate::store::{AddressRecord, Key, Pages, PassRecord, UseRecord};
use crate::time::Seconds;
use crate::tokens::Level;

/// Headers by which an upstream tells a CDN to cache, whatever `Cache-Control` says.
pub(super) const CDN_DIRECTIVES: [&str; 3] = ["cdn-cache-control", "cloudflare-cdn-cache-control", "surrogate-control"];

/// What the engine remembers of a request until its response.
#[derive(Default)]
pub struct FollowUp {
    payer: Option<Payer>,
    /// A navigation pays for its page in advance, so that parallel requests cannot overdraw.
    prepaid: bool,
    is_gated: bool,
    injection: Option<Candidate>,
    pub(super) renewal: Option<String>,
    /// Set on any response, where a renewal waits for a page.
    pub cookie: Option<String>,
    /// No browser reads the body of a preflight, but PHP answers one with the page.
    pub(super) withholds_body: bool,
    /// A link previewer behind a gate.
    pub(super) is_preview: bool,
    /// Whether this is robots.txt, and must disallow the trap.
    is_robots: bool,
    pub(super) budget: Option<Key<UseRecord>>,
}

#[derive(Clone, Copy)]
pub(super) enum Payer {
    Address(Key<AddressRecord>),
    Agent(Key<AddressRecord>),
    /// With the span of its page budget.
    Pass(Key<PassRecord>, Level, Seconds),
}

/// What the host must change in a response.
#[derive(Default)]
pub struct Edits {
    pub remove: Vec<&'static str>,
    pub set: Vec<(&'static str, String)>,
    pub add: Vec<(&'static str, String)>,
    pub body: Option<BodyEdit>,
}

pub enum BodyEdit {
    Withhold,
    Inject(Injector, Option<Box<Marker>>),
    /// The injector only unpacks.
    Preview(Injector, Box<Preview>),
    Robots(Robots),
}

impl BodyEdit {
    /// Whether the rest of the body can pass unseen.
    pub fn is_finished(&self) -> bool {
        matches!(self, Self::Inject(injector, None) if injector.is_finished())
    }
}

impl FollowUp {
    pub(super) fn new(visit: &Visit<'_>) -> Self {
        Self {
            is_gated: visit.mode == Mode::Gate,
            injection: visit.injection_candidate(),
            is_robots: visit.policy.trap.link
                && visit.request.path.raw == b"/robots.txt"
                && visit.request.method == "GET",
            ..Self::default()
        }
    }

    pub(super) fn may_inject(&self) -> bool {
        self.injection.is_some() || self.is_preview || self.is_robots
    }

    pub(super) fn charge(&mut self, payer: Payer, prepaid: bool) {
        self.payer = Some(payer);
        self.prepaid = prepaid;
    }
}

impl Engine {
    pub fn on_response(&self, follow_up: FollowUp, headers: Headers<'_>, world: World<'_>) -> Edits {
        let status = headers.text(":status");
        let is_page = status.starts_with('2') && headers.is_html();
        if let Some(payer) = follow_up.payer {
            self.sharing(world, |world| self.settle(payer, follow_up.prepaid, is_page, world));
        }
        if let Some(budget) = follow_up.budget.filter(|_| is_page) {
            let window = self.policy.allowance.window_seconds;
            self.sharing(world, |World { now, store }| {
                budget.update(store, now, |record| record.uses.add(now, window))
            });
        }
        let mut edits = Edits::default();
        if follow_up.withholds_body && status != "204" && headers.text("content-length") != "0" {
            edits.remove.extend(["content-length", "content-encoding"]);
            edits.body = Some(BodyEdit::Withhold);
        } else if follow_up.is_preview {
            plan_preview(headers, &mut edits);
        } else if follow_up.is_robots {
            self.plan_robots(headers, &mut edits);
        } else if let Some(candidate) = &follow_up.injection {
            self.plan_injection(candidate, headers, world.now, &mut edits);
        }
        if let Some(cookie) = follow_up.cookie {
            edits.add.push(("set-cookie", cookie));
            keep_from_shared_caches(headers, &mut edits);
        }
        // A 304 replaces the headers that a cache holds, so it is treated like its page.
        if !follow_up.is_preview && (is_page || status == "304" && follow_up.prepaid) {
            let is_personal = follow_up.renewal.is_some();
            edits.add.extend(follow_up.renewal.map(|cookie| ("set-cookie", cookie)));
            if is_personal || follow_up.is_gated && follow_up.payer.is_some() {
                keep_from_shared_caches(headers, &mut edits);
            }
        }
        edits
    }

    /// What to send in place of `chunk`, or `None` to send it as it is.
    pub fn edit_body(&self, edit: &mut BodyEdit, chunk: &[u8], is_last: bool) -> Option<Vec<u8>> {
        let (injector, marker) = match edit {
            BodyEdit::Withhold => return Some(Vec::new()),
            BodyEdit::Robots(robots) => return robots.rewrite(chunk, is_last),
            BodyEdit::Preview(injector, preview) => {
                return Some(preview.rewrite(injector.rewrite(chunk).as_deref().unwrap_or(chunk)));
            }
            BodyEdit::Inject(injector, marker) => (injector, marker),
        };
        let with_script = injector.rewrite(chunk);
        let marked =
            marker.as_mut().and_then(|marker| self.mark(marker, with_script.as_deref().unwrap_or(chunk), is_last));
        marked.or(with_script)
    }

    /// Pages are counted by what the upstream returned, since a request's headers can lie.
    fn settle(&self, payer: Payer, prepaid: bool, is_page: bool, World { now, store }: World<'_>) {
        if is_page && matches!(payer, Payer::Address(_)) {
            self.watch.count_view();
        }
        if prepaid == is_page {
            return;
        }
        let correct = |pages: &mut Pages, span: Seconds| {
            if prepaid {
                pages.served.take_back();
            } else {
                pages.served.add(now, span);
                pages.disguised_until = now.saturating_add(pages.served.remaining(now));
            }
        };
        let window = self.policy.allowance.window_seconds;
        match payer {
            Payer::Address(key) => key.update(store, now, |address| correct(&mut address.pages, window)),
            Payer::Agent(key) => key.update(store, now, |address| correct(&mut address.agent_pages, window)),
            Payer::Pass(key, ..) if prepaid && self.regulars.take_back_page(key) => {}
            Payer::Pass(key, level, span) => {
                if !prepaid {
                    self.regulars.end_lease(key);
                }
                key.update(store, now, |pass| correct(pass.pages_at(level), span));
            }
        }
    }
}

/// A CDN must not hand a visitor's cookie, or a page from behind the gate, to the next client.
fn keep_from_shared_caches(headers: Headers<'_>, edits: &mut Edits) {
    let directives = headers.items("cache-control").map(String::from_utf8_lossy);
    let is_about_sharing = |directive: &str| {
        ["public", "private", "s-maxage"].iter().any(|word| directive.to_ascii_lowercase().starts_with(word))
    };
    let kept = directives.filter(|directive| !is_about_sharing(directive));
    edits.set.push(("cache-control", kept.fold("private".into(), |all: String, directive| all + ", " + &directive)));
    edits.remove.extend(CDN_DIRECTIVES.into_iter().filter(|name| headers.has(name)));
}
