//! What happens when the upstream answers: counting, editing the body, and keeping shared caches safe.

mod accounting;
mod body;
mod caching;
mod form_marks;
mod injection;

pub use accounting::Payer;
pub use body::BodyEdit;

use crate::config::Mode;
use crate::http::Headers;
use crate::policy::{Facts, Policy};
use crate::services::Services;
use crate::store::{Key, UseRecord};
use crate::time::Seconds;
use injection::Candidate;

/// What a stage wants done when the response comes.
#[derive(Default)]
pub struct Effects {
    /// Whose page budget the request counts against.
    pub payer: Option<Payer>,
    /// Whether a page was counted in advance, so that parallel requests cannot overdraw.
    pub is_prepaid: bool,
    pub shared_budget: Option<Key<UseRecord>>,
    /// A `Set-Cookie` that renews the pass, sent only with a page.
    pub renewal: Option<String>,
    /// No browser reads the body of a preflight, but PHP answers one with the page.
    pub withholds_body: bool,
    /// A link previewer behind a gate gets only the head of a page.
    pub is_preview: bool,
}

/// What the engine remembers of a request until its response.
pub struct FollowUp {
    effects: Effects,
    /// A `Set-Cookie` that is sent with any response.
    pub cookie: Option<String>,
    is_gated: bool,
    injection: Option<Candidate>,
    /// Whether this is robots.txt, and must disallow the trap.
    is_robots: bool,
}

/// What the host must change in a response.
#[derive(Default)]
pub struct Edits {
    pub remove: Vec<&'static str>,
    pub set: Vec<(&'static str, String)>,
    pub add: Vec<(&'static str, String)>,
    pub body: Option<BodyEdit>,
}

impl Effects {
    /// The stage must have counted a page already if the request is a navigation.
    pub fn charging(payer: Payer, facts: &Facts<'_>) -> Self {
        Self { payer: Some(payer), is_prepaid: facts.is_navigation, ..Self::default() }
    }
}

impl FollowUp {
    pub(super) fn new(facts: &Facts<'_>, effects: Effects) -> Self {
        let request = &facts.request;
        Self {
            effects,
            cookie: None,
            is_gated: facts.route.mode == Mode::Gate,
            injection: Candidate::of(facts),
            is_robots: facts.policy.trap.link && request.path.raw == b"/robots.txt" && request.method == "GET",
        }
    }

    pub(super) fn may_edit_body(&self) -> bool {
        self.injection.is_some() || self.effects.is_preview || self.is_robots
    }
}

pub(super) fn handle(
    follow_up: FollowUp,
    headers: Headers<'_>,
    now: Seconds,
    policy: &Policy,
    services: &Services,
) -> Edits {
    let FollowUp { effects, cookie, is_gated, injection, is_robots } = follow_up;
    let status = headers.text(":status");
    let is_page = status.starts_with('2') && headers.is_html();
    accounting::settle(&effects, is_page, now, policy, services);
    let mut edits = if effects.withholds_body && status != "204" && headers.text("content-length") != "0" {
        Edits { remove: vec!["content-length", "content-encoding"], body: Some(BodyEdit::Withhold), ..Edits::default() }
    } else if effects.is_preview {
        injection::preview(headers)
    } else if is_robots {
        injection::robots(headers, policy)
    } else if let Some(candidate) = &injection {
        injection::page(candidate, headers, now, &services.pages, &services.warnings)
    } else {
        Edits::default()
    };
    // A 304 replaces the headers that a cache holds, so it is treated like its page.
    let is_whole_page = !effects.is_preview && (is_page || status == "304" && effects.is_prepaid);
    let cookies = cookie.into_iter().chain(effects.renewal.filter(|_| is_whole_page));
    edits.add.extend(cookies.map(|cookie| ("set-cookie", cookie)));
    if !edits.add.is_empty() || is_whole_page && is_gated && effects.payer.is_some() {
        caching::keep_private(headers, &mut edits);
    }
    edits
}
