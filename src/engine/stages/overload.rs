//! Times a request that goes to the upstream, and makes it wait by its rank while the upstream is overloaded.

use super::Judgement;
use crate::engine::response::Payer;
use crate::http::{Meter, meter};
use crate::policy::{Action, Facts, Reason};
use crate::services::new_urls::UrlId;
use crate::services::overload::{Cost, Rank};
use crate::services::{Cause, Services};

pub fn check(facts: &Facts<'_>, judgement: &mut Judgement<'_>, services: &Services) {
    let (overload, is_let_in) = (services.overload.of(facts.site.index), judgement.decision.action == Action::Forward);
    let Some(mut timing) = (is_let_in || !facts.enforces()).then(|| overload.timing(facts)).flatten() else { return };
    let mut is_refused = false;
    if is_let_in && overload.is_shedding() {
        let (cost, url) = (overload.cost(&timing, facts.now), services.new_urls.id(facts));
        let (rank, is_heavy) = match (facts.meter, cost.is_asset, rank(facts, judgement, &cost, url, services)) {
            (Meter::Asset, Some(true), _) => (Rank::First, false),
            // A page's first images of some kind must not wait behind the crawl. Their answers show what the kind is.
            (Meter::Asset, None, rank) if meter::has_asset_name(facts.request.path.raw) => {
                (rank.min(Rank::Favoured), false)
            }
            (_, _, rank) => (rank, cost.is_heavy),
        };
        if let Err(wait) = overload.admit(&mut timing, rank, is_heavy, facts, url) {
            judgement.refuse(Action::Throttle(wait), Reason::Overload, facts, services);
            services.holds.note(&facts.site.qualify(rank.in_words().into()), Cause::Overload, facts.now, String::new);
            is_refused = true;
        }
    }
    overload.ask(&timing, is_refused);
    judgement.effects.timing = Some(timing);
}

fn rank(facts: &Facts<'_>, judgement: &Judgement<'_>, cost: &Cost, url: UrlId, services: &Services) -> Rank {
    let is_light_write = !facts.request.is_read() && !cost.is_heavy;
    match (judgement.effects.payer, judgement.decision.reason) {
        (_, Reason::AllowList | Reason::Rule) => Rank::First,
        (Some(Payer::Pass { pass, is_heavy_user, .. }), _) if pass.is_vouched() || facts.is_established(&pass) => {
            if is_heavy_user {
                Rank::Favoured
            } else {
                Rank::First
            }
        }
        (Some(Payer::Pass { .. }), _) | (_, Reason::Cleared) if is_light_write => Rank::Favoured,
        _ if services.new_urls.is_known(url, facts) => Rank::KnownUrl,
        _ if services.overload.of(facts.site.index).has_waited(facts, url) => Rank::HasWaited,
        _ => Rank::Last,
    }
}
