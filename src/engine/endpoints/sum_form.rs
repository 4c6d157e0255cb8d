//! The sum, answered in a plain form with no JavaScript.
//!
//! The form has no action, so it comes back by GET to the very path that was asked for, with the
//! original query in a field. No body has to be read, the fragment survives, and there is no
//! return address to tamper with.

use crate::engine::grant::{self, Grant, SumResult};
use crate::engine::refusal::{self, Retry};
use crate::engine::stages::{rules, score};
use crate::http::{Reply, Request};
use crate::pages::{Content, Resend, SumForm};
use crate::policy::{Action, Reason};
use crate::services::{Client, Services, clearances};
use crate::tokens::{Kind, Level};

/// Marks the redirect after a right answer, which shows whether the cookie was kept.
const CHECK: &str = "stile-check";

/// `None` if the request is not an answer to the sum.
pub fn serve(client: &Client<'_>, services: &Services) -> Option<Reply> {
    let (facts, query) = (client.facts, client.facts.request.path.query);
    let is_ours = !query.is_empty() && memchr::memmem::find(query, b"stile-").is_some() && facts.request.is_read();
    // Another site could spend the address's passes and attempts with image tags.
    if !is_ours || facts.is_cross_site() && !facts.is_navigation || !facts.policy.challenge.without_javascript {
        return None;
    }
    let field = |name| form_urlencoded::parse(query).find(|(key, _)| key == name).map(|(_, value)| value);
    // A route may enforce on POST alone, and its sum still comes back by GET.
    let is_for_submission = field("stile-then").is_some();
    if !facts.enforces() && !is_for_submission {
        return None;
    }
    if let Some(packed) = field(CHECK) {
        return Some(confirm_cookie(client, &SumForm::unpack(&packed), services));
    }
    let (token, answer) = (field("stile-challenge")?, field("stile-answer").unwrap_or_default());
    let query = SumForm::unpack(&field("stile-query").unwrap_or_default());
    Some(take_answer(client, token.as_bytes(), &answer, &query, is_for_submission, services))
}

fn take_answer(
    client: &Client<'_>,
    token: &[u8],
    answer: &str,
    query: &[u8],
    is_for_submission: bool,
    services: &Services,
) -> Reply {
    let (facts, counters) = (client.facts, &services.telemetry.counters);
    let scored = score::findings(client, rules::points(client)).assess(&facts.policy.scoring);
    if let Some(decision) = grant::ineligibility(client, &scored, services) {
        return refusal::refuse(client, &decision, services);
    }
    let challenge = services.challenges.open(facts, token);
    let again = Action::Challenge(challenge.map_or(Kind::Invisible, |challenge| challenge.kind));
    let refuse = |action, reason, attempts_left| {
        challenge.inspect(|_| counters.add_answer(false));
        let retry =
            Retry { query, attempts_left, resend: if is_for_submission { Resend::Back } else { Resend::Nothing } };
        refusal::refuse_with_retry(client, &scored.decide(action, reason), retry, services)
    };
    let Some(challenge) = challenge.filter(|challenge| services.challenges.is_live(facts, challenge)) else {
        return refuse(again, Reason::StaleChallenge, None);
    };
    match grant::mark_sum(facts, &challenge, answer, services) {
        SumResult::Right => {}
        SumResult::Wrong(left) => return refuse(again, Reason::WrongAnswer, left),
        SumResult::LastWrong => return refuse(Action::Block, Reason::TooManyWrongAnswers, None),
    }
    let grant = if is_for_submission { grant::for_submission } else { grant::limited_pass };
    let cookies = match grant(client, &challenge, &scored.score, services) {
        Grant::Issued(_, cookies) => cookies,
        Grant::Stale => return refuse(again, Reason::StaleChallenge, None),
        Grant::Refused(action) => return refuse(action, Reason::TooManyPasses, None),
    };
    counters.add_answer(true);
    services.delays.note_challenge(&challenge, Kind::Arithmetic, facts.now);
    if !is_for_submission {
        return redirect(&facts.request, format!("{CHECK}={}", SumForm::pack(query)).as_bytes()).with_cookies(cookies);
    }
    let clearance = clearances::cookie(facts, &clearances::earned_by(facts, &challenge, Level::Limited));
    let page = refusal::page(facts, &Content::GoBack, &services.entropy.reference(), &services.pages);
    Reply { status: 200, ..page }.with_cookies([clearance])
}

fn confirm_cookie(client: &Client<'_>, query: &[u8], services: &Services) -> Reply {
    let facts = client.facts;
    if services.passes.usable(facts).is_some() {
        return redirect(&facts.request, query);
    }
    let scored = score::findings(client, Vec::new()).assess(&facts.policy.scoring);
    let decision = scored.decide(Action::Challenge(Kind::Arithmetic), Reason::NoCookie);
    let content = Content::CookiesOff { retry_url: facts.request.path.local_url(query) };
    refusal::refuse_with(client, &decision, services, |reference| {
        refusal::page(facts, &content, reference, &services.pages)
    })
}

fn redirect(request: &Request<'_>, query: &[u8]) -> Reply {
    Reply::text(303, "")
        .with("location", own_origin(request).unwrap_or_default().to_owned() + &request.path.local_url(query))
}

/// Lynx stops to complain of a relative redirect. Behind a proxy only the referrer has the
/// visitor's own scheme and port, and it is taken only if it names this very host.
fn own_origin<'a>(request: &Request<'a>) -> Option<&'a str> {
    let referrer = request.headers.text("referer");
    let rest = referrer.strip_prefix("https://").or_else(|| referrer.strip_prefix("http://"))?;
    let rest = rest.strip_prefix(&request.host)?;
    let path = rest.strip_prefix(':').map_or(rest, |port| port.trim_start_matches(|c: char| c.is_ascii_digit()));
    referrer.strip_suffix(path).filter(|_| path.starts_with('/'))
}
