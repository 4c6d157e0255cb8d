//! What the page script asks for as it starts. It is fetched and not injected, so that a page is the same for everyone.

use serde_json::json;

use super::status::{ScriptSettings, Status};
use crate::config::OwnCookie;
use crate::engine::stages::{address_lists, rules};
use crate::http::Reply;
use crate::policy::{Action, Facts};
use crate::services::{Client, ClientClass, FormMarks, Listing, Services};
use crate::tokens::{Kind, Level};

/// Gives the level of the pass, which the page cannot read for itself, and a challenge to answer in the background.
pub fn serve(client: &Client<'_>, services: &Services) -> Reply {
    let (facts, policy) = (client.facts, client.facts.policy);
    let pass = services.passes.usable(facts);
    let level = pass.map(|pass| pass.level);
    if policy.fleet.is_some() {
        services.passes.latest_held(facts).inspect(|pass| services.histories.prefetch(pass, facts.now));
    }
    // A search engine that renders the page has nothing to prove.
    let is_ordinary = client.identity().class == ClientClass::Ordinary;
    let status = Status {
        status: if level.is_some() { "pass" } else { "none" },
        level,
        seconds: pass.map(|pass| pass.expires.saturating_sub(facts.now)),
        challenge: is_ordinary.then(|| services.challenges.offer_unasked(client, Kind::Invisible)),
        settings: Some(ScriptSettings {
            links: policy.links.selector.as_deref(),
            analytics: policy.probe.analytics,
            wait_for_interaction: policy.probe.wait_for_interaction,
            behavior: policy.probe.behavior,
            download_cookie: policy.cookie.name_of(OwnCookie::Download),
            forms: marks(client, services),
        }),
        ..Status::default()
    };
    Reply::json(200, &status)
}

/// Says whether the path in the query is that of a protected form.
pub fn describe_form(client: &Client<'_>, services: &Services) -> Reply {
    let Facts { site, request, .. } = client.facts;
    let form = site.routes.form_at(&request.host, request.path.query);
    let described = form.map(|form| json!({"inject": form.inject, "seconds": form.min_seconds}));
    Reply::json(200, &json!({"form": described, "settings": marks(client, services)}))
}

/// A client that is denied or banned gets no stamp, which it could hand to another address.
fn marks<'s>(client: &Client<'_>, services: &'s Services) -> Option<FormMarks<'s>> {
    let facts = client.facts;
    let marks = services.forms.marks(&facts.request.host, facts.now, 0)?;
    let is_denied = match address_lists::decision(client, &services.bans) {
        Some(listed) => listed.action == Action::Block,
        None => {
            rules::blocks(client)
                || services.bans.listing(facts).is_some_and(Listing::is_ban) && !holds_human_pass(facts, services)
        }
    };
    (!is_denied || !facts.site.routes.strictest_mode().enforces()).then_some(marks)
}

fn holds_human_pass(facts: &Facts<'_>, services: &Services) -> bool {
    services.passes.usable(facts).is_some_and(|pass| pass.level == Level::Human)
}
