//! A click on a protected link: the visitor goes straight on, or gets the dialog first.

use super::behavior::Review;
use super::status::LinkAnswer;
use crate::config::{Links, Threshold};
use crate::detect::batch::{Link, Page};
use crate::detect::behavior::Observation;
use crate::engine::stages::address_lists;
use crate::http::path::Path;
use crate::pages::Offer;
use crate::policy::Facts;
use crate::services::{Challenges, Client, Services};
use crate::tokens::{Kind, Level};

/// Fewer pointer events than this are a jump, not movement.
const LEAST_MOVES: u32 = 5;

/// A link's own threshold comes from the page, so meeting it can spare the dialog but earns no pass.
/// On a route that requires a human it can only ask for more.
pub fn judge<'s>(
    client: &Client<'_>,
    link: &Link,
    observation: &Observation<'_>,
    review: Option<&mut Review<'_>>,
    services: &'s Services,
) -> (LinkAnswer<'s>, Option<Offer>) {
    let (facts, settings) = (client.facts, &client.facts.policy.links);
    let routed = route_threshold(facts, &link.path);
    let edge = routed.unwrap_or(settings.threshold());
    let own = edge.with(link.trust, link.seconds);
    let page = capped(facts, observation.batch.page, &services.challenges);
    let meets = |threshold: Threshold| trust(settings, page, threshold.seconds) >= threshold.trust;
    let mut answer = LinkAnswer { trust: trust(settings, page, own.seconds), ..LinkAnswer::default() };
    if let Some(review) = review.filter(|review| review.pass.is_some()) {
        let is_sound = !facts.policy.challenge.judge_press
            || observation.press(review.is_replayed).is_acceptable(&review.evidence);
        if is_sound && meets(edge) && meets(own) {
            review.raise(client, services);
        }
        let is_human = review.pass.is_some_and(|pass| pass.level == Level::Human);
        answer.proceed = is_human || is_sound && routed.is_none() && meets(own);
    }
    // In `observe` nobody is asked anything, and an allowed client never is.
    answer.proceed |= routed.is_none() && !facts.enforces() || address_lists::is_allowed(client, &services.bans);
    if answer.proceed {
        return (answer, None);
    }
    let kind = if answer.trust < settings.captcha_below { Kind::Provider } else { facts.interactive_kind() };
    answer.dialog = Some(services.pages.dialog(facts));
    (answer, Some(services.challenges.offer(client, kind, None)))
}

/// The threshold of the link's route, if that route enforces a human pass.
fn route_threshold(facts: &Facts<'_>, path: &str) -> Option<Threshold> {
    let path = Path::parse(Some(path.as_bytes()).filter(|path| !path.is_empty())?);
    let route = facts.site.routes.settings(&facts.request.host, "GET", &path);
    route.human.filter(|_| route.mode.enforces())
}

/// The page cannot have been open for longer than since the edge gave it its challenge.
fn capped(facts: &Facts<'_>, page: Page, challenges: &Challenges) -> Page {
    let challenge = challenges.open(facts, facts.request.headers.get("x-stile-challenge").unwrap_or_default());
    // One second is added, since both ends are rounded and the script starts after the page.
    let seconds = challenge.map_or(0, |challenge| facts.now.saturating_sub(challenge.issued).saturating_add(1));
    Page { ms: page.ms.min(seconds.saturating_mul(1000)), ..page }
}

fn trust(settings: &Links, page: Page, seconds: u32) -> u32 {
    let earned = [
        (page.ms / 1000 >= seconds, settings.time_points),
        (page.moves >= LEAST_MOVES, settings.pointer_points),
        (page.scrolls > 0, settings.scroll_points),
    ];
    earned.iter().filter(|(is_met, _)| *is_met).map(|(_, points)| points).sum::<u32>().min(100)
}
