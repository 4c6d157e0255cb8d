//! Answers, in words, what an operator asks first. The dashboard and `stile status` both show them.
//!
//! A request is a sign of a crawl if it was refused and no pass followed, or if it took a URL that nobody else has read.
//! People crowd onto the same pages, and pass the checks that they meet.

use serde_json::{Value, json};

use crate::services::{Bans, Listing};
use crate::store::Subject;
use crate::telemetry::{Dimension, Sketch, Traffic};
use crate::time::Seconds;

/// It takes this many signs in five to ten minutes to speak of a crawl.
const LEAST_SIGNS: u64 = 100;
/// A network is named with this many signs, if they are this percentage of its pages.
const FOR_A_NETWORK: (u64, u64) = (30, 60);
/// Newcomers from a search engine take new URLs too, so from the whole world only this percentage of refusals counts.
const FOR_THE_WORLD: u64 = 30;
const MAX_NAMED: usize = 10;

/// `upstream` and `sites` are as the overview has them.
pub fn describe(latest: &Sketch, upstream: &Value, sites: &[Value], bans: &Bans, now: Seconds) -> Value {
    let is_overloaded = [upstream].into_iter().chain(sites).any(|site| text(site, "state") == "overloaded");
    let mut networks = ranked(latest, Dimension::Networks, FOR_A_NETWORK.0);
    networks.retain(|(_, own)| signs(own) * 100 >= own.pages.saturating_sub(own.passes) * FOR_A_NETWORK.1);
    let named = networks.iter().fold(Traffic::default(), |sum, (_, own)| sum.plus(*own));
    let total = latest.total;
    let world = Traffic { new_urls: if is_overloaded { total.new_urls } else { named.new_urls }, ..total };
    let elsewhere = signs(&world).saturating_sub(signs(&named));
    let is_spread = elsewhere >= LEAST_SIGNS.max(signs(&named) / 4)
        && elsewhere * 100 >= total.pages.saturating_sub(named.pages) * FOR_THE_WORLD;
    let crawl = if is_spread { world } else { named };
    let is_on = signs(&crawl) >= LEAST_SIGNS;
    let mut answers = vec![("Is a crawl going on?", "There is no sign of one in the last few minutes.".to_owned())];
    if is_on {
        let pages = if is_spread { named.pages + elsewhere } else { named.pages };
        let (pages, all) = (pages.min(total.pages), total.pages);
        let refused = crawl.refused.saturating_sub(if is_spread { crawl.passes } else { 0 }).min(pages);
        answers = vec![
            (
                "Is a crawl going on?",
                format!("Yes. It made {} of the last {} requests for pages.", number(pages), number(all)),
            ),
            ("What is it?", what_it_is(latest, &networks, is_spread, signs(&crawl))),
            ("What does it want?", what_it_wants(latest, signs(&crawl))),
            ("What did it get?", what_it_got(pages, refused, crawl.unenforced.min(refused))),
        ];
    }
    answers.push(("Is the site coping?", coping(upstream, sites)));
    let listed = networks.iter().take(if is_on { MAX_NAMED } else { 0 });
    let pair = |(question, answer)| json!({"question": question, "answer": answer});
    let network = |(name, own): &(&str, Traffic)| {
        let listed = match Subject::try_from(name.to_string()).ok().and_then(|range| bans.listing_of(&range, now)) {
            Some(Listing::BannedByOperator) => Some("ban"),
            Some(Listing::Challenged) => Some("challenge"),
            _ => None,
        };
        json!({"name": name, "count": own.requests, "refused": own.refused, "listed": listed})
    };
    json!({
        "is_on": is_on,
        "is_overloaded": is_overloaded,
        "answers": Value::from_iter(answers.into_iter().map(pair)),
        "networks": Value::from_iter(listed.map(network)),
    })
}

fn signs(traffic: &Traffic) -> u64 {
    traffic.refused.saturating_sub(traffic.passes) + traffic.new_urls
}

/// The names with at least so many signs, the most first.
fn ranked(latest: &Sketch, dimension: Dimension, least: u64) -> Vec<(&str, Traffic)> {
    let mut list = latest.list(dimension);
    list.retain(|(_, traffic)| signs(traffic) >= least);
    list.sort_by_key(|(_, traffic)| std::cmp::Reverse(signs(traffic)));
    list
}

/// The one name that has most of the crawl's signs, if any has.
fn leader(latest: &Sketch, dimension: Dimension, crawl: u64) -> Option<&str> {
    ranked(latest, dimension, crawl / 2 + 1).first().map(|(name, _)| *name)
}

fn what_it_is(latest: &Sketch, networks: &[(&str, Traffic)], is_spread: bool, crawl: u64) -> String {
    let mut names = Vec::from_iter(networks.iter().take(MAX_NAMED).map(|(name, _)| name.to_string()));
    names.extend(
        (is_spread || networks.len() > MAX_NAMED)
            .then(|| if names.is_empty() { "many networks" } else { "other networks" }.into()),
    );
    let origin = Vec::from_iter(
        [Dimension::Asns, Dimension::Countries].into_iter().filter_map(|each| leader(latest, each, crawl)),
    );
    let origin = if origin.is_empty() { String::new() } else { format!(", mostly in {}", origin.join(", ")) };
    let agents = ranked(latest, Dimension::Agents, crawl / 6);
    let agent = match (agents.as_slice(), leader(latest, Dimension::Agents, crawl)) {
        ([_], Some("")) => "It sends no user agent.".into(),
        ([_], Some(agent)) => format!("It calls itself “{agent}”."),
        ([] | [_], _) => "It has many user agents.".into(),
        _ => {
            let agents = Vec::from_iter(agents.iter().take(3).map(|(agent, _)| format!("“{agent}”")));
            format!("It may be more than one crawl, with the user agents {}.", joined(&agents))
        }
    };
    format!("It comes from {}{origin}. {agent}", joined(&names))
}

fn what_it_wants(latest: &Sketch, crawl: u64) -> String {
    let kinds =
        Vec::from_iter(ranked(latest, Dimension::Kinds, crawl / 6).iter().take(3).map(|(kind, _)| kind.to_string()));
    let host = leader(latest, Dimension::Hosts, crawl).map(|host| format!(" on {host}")).unwrap_or_default();
    if kinds.is_empty() {
        format!("URLs of many kinds{host}.")
    } else {
        format!("Mostly URLs like {}{host}.", joined(&kinds))
    }
}

fn what_it_got(pages: u64, refused: u64, unenforced: u64) -> String {
    let [served, stopped] = [pages - (refused - unenforced), refused - unenforced].map(number);
    match unenforced {
        0 => format!("Stile let {served} of its requests through, and stopped {stopped}."),
        _ => format!(
            "Stile let {served} of its requests through. It would have stopped {} of those, but only observes.",
            number(unenforced)
        ),
    }
}

fn coping(upstream: &Value, sites: &[Value]) -> String {
    let all = || sites.iter().chain([upstream]);
    let worst =
        ["overloaded", "down", "coping"].into_iter().find_map(|state| all().find(|site| text(site, "state") == state));
    let Some(site) = worst else { return "It has had too few requests in the last minute to tell.".into() };
    let [ms, usual] = ["answer_ms", "usual_ms"].map(|key| number(site.get(key).and_then(Value::as_u64).unwrap_or(0)));
    let name = Some(text(site, "host")).filter(|host| !host.is_empty()).unwrap_or("It");
    match text(site, "state") {
        "overloaded" => format!("No. {name} is overloaded: answers take {ms} ms, against {usual} ms when it is quiet."),
        "down" => format!("No. {name} fails every request."),
        _ if sites.is_empty() => format!("Yes. Answers take {ms} ms."),
        _ => "Yes. No site is overloaded or failing.".into(),
    }
}

fn text<'v>(object: &'v Value, key: &str) -> &'v str {
    object.get(key).and_then(Value::as_str).unwrap_or_default()
}

fn joined(names: &[String]) -> String {
    match names {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => names.concat(),
    }
}

/// `1234567` as `1,234,567`.
pub fn number(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", number(count / 1000), count % 1000) }
}
