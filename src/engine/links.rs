//! A click on a protected link: straight on, or the dialog first.

use super::behavior::Review;
use super::decision::{Action, Reason};
use super::status::{LinkAnswer, Status};
use super::visit::Visit;
use crate::config::Threshold;
use crate::detect::batch::{Link, Page};
use crate::detect::behavior::Observation;
use crate::http::path::Path;
use crate::time::MINUTE;
use crate::tokens::{Kind, Level};

/// Fewer is a jump, not movement.
const LEAST_MOVES: u32 = 5;

impl<'a> Visit<'a> {
    /// A link's own numbers come from the page, so they can spare the dialog but earn no pass,
    /// and on a route that requires a human they can only ask for more.
    pub fn judge_link(
        &self,
        link: &Link,
        observation: &Observation<'_>,
        review: Option<&mut Review<'a>>,
        status: &mut Status<'a>,
    ) {
        let routed = self.routed_threshold(&link.path);
        let edge = routed.unwrap_or(self.policy.links.threshold());
        let own = edge.with(link.trust, link.seconds);
        let page = self.believable(observation.batch.page);
        let meets = |threshold: Threshold| self.trust(page, threshold.seconds) >= threshold.trust;
        let mut answer = LinkAnswer { trust: self.trust(page, own.seconds), ..LinkAnswer::default() };
        if let Some(review) = review.filter(|review| review.pass.is_some()) {
            let is_sound = !self.policy.challenge.judge_press
                || observation.press(review.is_replayed).is_acceptable(&review.evidence);
            if is_sound && meets(edge) && meets(own) {
                self.raise(review);
            }
            let is_human = review.pass.is_some_and(|pass| pass.level == Level::Human);
            answer.proceed = is_human || is_sound && routed.is_none() && meets(own);
        }
        // Observing refuses nothing, and asks nothing.
        answer.proceed |= routed.is_none() && !self.enforces();
        if !answer.proceed {
            let is_doubtful = answer.trust < self.policy.links.captcha_below;
            status.challenge = Some(self.offer(if is_doubtful { Kind::Provider } else { self.interactive_kind() }));
            answer.dialog = Some(self.engine.pages.dialog(self.request.headers));
        }
        status.link = Some(answer);
    }

    /// The refusal, if this address has followed too many protected links.
    pub fn count_click(&self) -> Option<(Action, Reason)> {
        let limit = self.policy.links.clicks_per_minute;
        if limit == 0 || !self.requires_human {
            return None;
        }
        self.address_key().update(self.store, self.now, |address| {
            let is_over = address.clicks.add(self.now, MINUTE) > limit;
            is_over.then(|| (Action::Throttle(address.clicks.remaining(self.now)), Reason::TooManyClicks))
        })
    }

    /// The numbers of the link's route, if that route enforces a human pass.
    fn routed_threshold(&self, path: &str) -> Option<Threshold> {
        let path = Path::parse(Some(path.as_bytes()).filter(|path| !path.is_empty())?);
        let terms = self.policy.routes.terms(&self.request.host, "GET", &path);
        terms.human.filter(|_| terms.mode.enforces())
    }

    /// The page cannot have been open longer than since the edge gave it its challenge.
    fn believable(&self, page: Page) -> Page {
        let ticket = self.open_challenge(self.request.headers.get("x-stile-challenge").unwrap_or_default());
        // One second more, since both ends are rounded and the script starts after the page.
        let seconds = ticket.map_or(0, |ticket| self.now.saturating_sub(ticket.issued).saturating_add(1));
        Page { ms: page.ms.min(seconds.saturating_mul(1000)), ..page }
    }

    fn trust(&self, page: Page, seconds: u32) -> u32 {
        let links = &self.policy.links;
        let earned = [
            (page.ms / 1000 >= seconds, links.time_points),
            (page.moves >= LEAST_MOVES, links.pointer_points),
            (page.scrolls > 0, links.scroll_points),
        ];
        earned.iter().filter(|(is_met, _)| *is_met).map(|(_, points)| points).sum::<u32>().min(100)
    }
}
