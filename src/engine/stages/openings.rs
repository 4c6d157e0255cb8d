//! Lets a client without a pass through where a rule says `open` or `limit`, for one kind of answer.

use std::ops::ControlFlow::{Break, Continue};

use super::rules::RuleMatches;
use super::{Flow, Judgement, decide, score};
use crate::config::{RuleAction, Treatment};
use crate::detect::agent::declared::Declared;
use crate::engine::response::{Content, Effects, Expectation, Payer};
use crate::http::Delivery;
use crate::http::wanted::Wanted;
use crate::policy::{Action, Effect, Gate, Reason, Rule};
use crate::services::{Admission, Claim, Client, ClientClass, Counter, Finding, Quota, Reservation, Services};

/// An answer to a write that is no longer than this is an acknowledgement, such as `OK`, and no page.
const ACKNOWLEDGEMENT_BYTES: u64 = 256;

/// Whether a rule that opens this request does so for this client. If not, the rule is passed over.
pub fn applies(client: &Client<'_>, rule: &Rule) -> bool {
    let (facts, identity) = (client.facts, client.identity());
    // A browser has the allowance wherever there is no gate, and needs no second one.
    let is_needless =
        !identity.is_program(facts) && (facts.is_navigation || is_metered(rule) && facts.route.gate.is_none());
    let is_refused = identity.treatment == Some(Treatment::Block) || matches!(identity.claim, Claim::False);
    let is_overruled = if rule.preset.is_some() {
        let is_gated = facts.route.gate > Some(Gate::Site) && !(rule.passes_gates && facts.route.preset.is_some());
        let is_form = facts.route.form.is_some() && facts.request.is_submission();
        is_gated || is_form || facts.requires_human() || identity.is_known_scraper() || facts.request.has_override()
    } else {
        // A guess from the user agent does not overrule the operator.
        identity.is_known_scraper()
            && identity.declared.is_some_and(Declared::is_named_scraper)
            && !rule.names_an_agent()
    };
    !is_needless && !is_refused && !is_overruled
}

pub fn check<'a>(client: &Client<'a>, matches: &RuleMatches<'a>, services: &Services) -> Flow<'a> {
    let (facts, Some(rule)) = (client.facts, matches.opening) else { return Continue(()) };
    if !matches.demands_challenge && reads_pages(client, rule) {
        return Continue(());
    }
    let mut scored = score::findings(client, matches.extras.clone()).assess(&facts.policy.scoring);
    scored.score.signals.push((&rule.name, 0.0));
    let content = rule.content_types.clone().map_or(Content::NoPage, Content::Types);
    let is_status_only = rule.content_types.as_deref().is_some_and(<[String]>::is_empty);
    // A write has taken effect, so its answer is delivered whole. The pages that come back from writes are metered instead.
    let is_checked = facts.request.is_read() || is_status_only;
    let mut needed = services.budgets.exempt(facts, false);
    if is_metered(rule) {
        needed.extend(budget(client, rule, services));
    } else if !is_checked && !content.takes_pages() {
        needed.extend(
            budget(client, rule, services).into_iter().map(|quota| quota.counting(is_whole_page).prepaid(true)),
        );
    }
    let receipt = match services.quotas.reserve(Reservation(needed, facts.meter), facts.now) {
        Ok(receipt) => receipt,
        // A browser can still earn a pass.
        Err(_) if !client.identity().is_program(facts) => return Continue(()),
        Err(wait) => {
            if matches!(wait.counter, Counter::Shared(_)) {
                client.note(Finding::SpentBudget("The rule's budget, which many addresses share"));
            }
            return decide(scored.decide(Action::Throttle(wait.seconds), Reason::OpenPath));
        }
    };
    let effects = Effects {
        payer: (is_metered(rule) || !is_checked).then_some(Payer::Agent),
        expectation: is_checked.then_some(Expectation { content, refusal: (!is_status_only).then_some(Action::Block) }),
        redirect: Some(Admission::File.on_redirect(facts)),
        opening: Some(rule.effect),
        ..Effects::charging(Payer::Agent, receipt, facts)
    };
    Break(Judgement::new(scored.decide(Action::Forward, Reason::OpenPath), effects))
}

/// Whether the client may read pages, which the opening would withhold. One with a budget still needs an opening that has more.
fn reads_pages(client: &Client<'_>, rule: &Rule) -> bool {
    let (facts, identity) = (client.facts, client.identity());
    let is_needless = match identity.class {
        ClientClass::VerifiedCrawler => identity.treatment == Some(Treatment::Allow) || is_metered(rule),
        ClientClass::WelcomeAgent => {
            let wants_a_page = identity.wanted.is_none() && Wanted::by(&facts.request).is_none();
            wants_a_page && is_metered(rule) && rule.per_address.is_none() && facts.route.gate.is_none()
        }
        ClientClass::Ordinary => false,
    };
    is_needless && facts.request.is_read() && !facts.requires_human()
}

/// Each opening has its own budget for each address, and others that the addresses share. A known URL costs those nothing.
fn budget(client: &Client<'_>, rule: &Rule, services: &Services) -> Vec<Quota> {
    let (facts, Services { budgets, new_urls, shared_budgets, .. }) = (client.facts, services);
    let (allowance, source) = (facts.policy.allowance, if facts.is_cross_site() { "cross-site" } else { "own" });
    let (name, limit) = (format!("opening {source} {}", rule.name), rule.per_address);
    let own = budgets.named(facts, name.as_bytes(), limit.unwrap_or(allowance.data), allowance.window_seconds).own();
    let shared = (!new_urls.is_known(new_urls.id(facts), facts)).then(|| shared_budgets.of_opening(client, rule));
    // Errors are cheap to draw, and must not use up what others share.
    let shared =
        shared.into_iter().flatten().map(|quota| quota.counting(|answer| answer.is_success || answer.is_redirect));
    [own].into_iter().chain(shared).collect()
}

fn is_whole_page(answer: Delivery) -> bool {
    answer.is_page() && answer.length.is_none_or(|length| length > ACKNOWLEDGEMENT_BYTES)
}

fn is_metered(rule: &Rule) -> bool {
    rule.effect == Effect::Decide(RuleAction::Limit)
}
