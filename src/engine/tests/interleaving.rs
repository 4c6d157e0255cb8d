//! Budgets hold for any order of requests and answers, on several workers over one store.
//!
//! Every request here is a read, so any answer can be withheld. The one error that is allowed is stated
//! at `most`. The counts of the rate limits are left out, since they count refusals on purpose.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;

use crate::store::{AddressRecord, CeilingRecord, PassRecord, UseRecord};
use crate::testing::{Begun, Call, FEED_READER, FIREFOX, Site, seeded};

const SETTINGS: &str = r#""log": {"decisions": "none"},
    "allowance": {"pages": 3, "data": 5, "agent_pages": 4, "claimed_pages": 6},
    "routes": [{"path_prefix": "/gated", "mode": "gate"}],
    "pass": {"limited_pages": 3, "limited_site_pages": 9, "browser_pages": 3, "browser_data": 4, "human_pages": 4,
        "browser_ceiling_percent": 150}"#;

/// The clients of one kind share a budget of this name, besides each having its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Stranger,
    Agent,
    Limited,
    Browser,
    Human,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Content {
    Page,
    Data,
    Asset,
    Unchanged,
}

#[derive(Clone, Copy, Debug)]
enum Event {
    Ask {
        client: usize,
        worker: usize,
        claim: Content,
        url: u8,
    },
    /// The upstream answers one of the requests that it has.
    Answer(usize, Content),
    Tick,
}

struct InFlight {
    client: usize,
    claim: Content,
    url: u8,
    call: Call,
    begun: Begun,
    charge: Counts,
}

type Counts = [i64; 6];

const CLIENTS: [Kind; 9] = {
    use Kind::*;
    [Stranger, Agent, Agent, Limited, Limited, Limited, Browser, Browser, Human]
};

fn events() -> impl Strategy<Value = Vec<Event>> {
    let content =
        || prop::sample::select(&[Content::Page, Content::Page, Content::Data, Content::Asset, Content::Unchanged][..]);
    let ask = (0..CLIENTS.len(), 0..3_usize, content(), 0..10_u8);
    let event = prop_oneof![
        10 => ask.prop_map(|(client, worker, claim, url)| Event::Ask { client, worker, claim, url }),
        9 => (any::<usize>(), content()).prop_map(|(which, content)| Event::Answer(which, content)),
        1 => Just(Event::Tick),
    ];
    prop::collection::vec(event, 0..400)
}

/// The browser passes share an address, and the others have one each.
fn enrol(site: &Site, number: usize, kind: Kind) -> Call {
    let address = if kind == Kind::Browser { "198.51.100.1".into() } else { format!("198.51.{number}.1") };
    let visitor = Call::page("/gated").from(&address);
    match kind {
        Kind::Stranger => visitor,
        Kind::Agent => visitor.agent(FEED_READER),
        Kind::Limited => site.with_limited_pass(visitor),
        Kind::Browser => visitor.clone().cookie(&site.earn(&visitor)),
        Kind::Human => visitor.clone().cookie(&site.earn(&visitor.agent(FIREFOX))),
    }
}

fn request(client: &Call, kind: Kind, claim: Content, url: usize) -> Call {
    // At a gate, a pass that is spent has no allowance to fall back on.
    let call = client.clone().to(&format!("{}/{url}", if kind > Kind::Agent { "/gated" } else { "" }));
    match claim {
        Content::Page | Content::Unchanged => call,
        Content::Data => call.header("sec-fetch-mode", "cors").header("sec-fetch-dest", "empty"),
        Content::Asset => call.header("sec-fetch-mode", "no-cors").header("sec-fetch-dest", "image"),
    }
}

fn answered(call: Call, content: Content) -> Call {
    match content {
        Content::Page => call,
        Content::Data => call.answered("content-type", "application/json"),
        Content::Asset => call.answered("content-type", "image/png"),
        Content::Unchanged => call.answered(":status", "304"),
    }
}

fn counts(site: &Site) -> Counts {
    [
        site.total(|address: &AddressRecord| [address.pages.served, address.agent_pages.served, address.data]),
        site.total(|address: &AddressRecord| [address.loan]),
        site.total(|pass: &PassRecord| [pass.pages.served, pass.human_pages.served]),
        site.total(|pass: &PassRecord| [pass.data]),
        site.total(|ceiling: &CeilingRecord| [ceiling.limited, ceiling.browser_pages, ceiling.browser_data]),
        site.total(|shared: &UseRecord| [shared.uses]),
    ]
    .map(i64::from)
}

/// What `act` adds to each count.
fn change<T>(site: &Site, act: impl FnOnce() -> T) -> (T, Counts) {
    let (before, result, after) = (counts(site), act(), counts(site));
    (result, std::array::from_fn(|index| after[index] - before[index]))
}

/// The meter that a served answer is on. To a pass from the probe, HTML that was not navigated to is data.
fn meter(kind: Kind, claim: Content, content: Content) -> Content {
    let is_fragment =
        content == Content::Page && matches!(claim, Content::Data | Content::Asset) && kind > Kind::Limited;
    if is_fragment || kind == Kind::Limited { Content::Data } else { content }
}

/// The most that one client, and all of its kind together, may be served on a meter.
///
/// The stated error: a browser pass's navigations are never withheld, so those that bring data can pass its limit for data.
fn most(kind: Kind, meter: Content) -> [usize; 2] {
    match (kind, meter) {
        (Kind::Stranger, Content::Page) => [3, 3],
        (Kind::Stranger, _) => [5, 5],
        (Kind::Agent, Content::Page) => [4, 8],
        (Kind::Limited, _) => [5, 6],
        (Kind::Browser, Content::Page) => [3, 4],
        (Kind::Browser, _) => [6 + 4, 6 + 4],
        (Kind::Human, Content::Page) => [4, 4],
        (Kind::Agent | Kind::Human, _) => [usize::MAX; 2],
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, ..seeded() })]
    #[test]
    fn no_order_of_events_overdraws_a_budget_or_keeps_a_refunded_charge(events in events()) {
        let site = Site::with_workers(3, SETTINGS);
        let clients: Vec<_> = CLIENTS.iter().enumerate().map(|(number, kind)| enrol(&site, number, *kind)).collect();
        let (mut in_flight, mut served, mut agents_urls) = (Vec::new(), BTreeMap::new(), BTreeSet::new());
        for (number, event) in events.into_iter().enumerate() {
            match event {
                Event::Tick => site.wait(1),
                Event::Ask { client, worker, claim, url } => {
                    // The ceiling over browser passes counts only new URLs.
                    let target = if CLIENTS[client] == Kind::Browser { 10 + number } else { url.into() };
                    let call = request(&clients[client], CLIENTS[client], claim, target);
                    match change(&site, || site.begin_on(worker, &call)) {
                        (Begun::Answered(_), charge) => prop_assert_eq!(charge, [0; 6], "{:?}", event),
                        (begun, charge) => in_flight.push(InFlight { client, claim, url, call, begun, charge }),
                    }
                }
                Event::Answer(..) if in_flight.is_empty() => {}
                Event::Answer(which, content) => {
                    let InFlight { client, claim, url, call, begun, charge } = in_flight.swap_remove(which % in_flight.len());
                    let (seen, correction) = change(&site, || site.finish(&answered(call, content), begun));
                    let (kind, mut net): (_, Counts) = (CLIENTS[client], std::array::from_fn(|at| charge[at] + correction[at]));
                    if kind == Kind::Agent && agents_urls.contains(&url) {
                        // Another request has been served this URL, so the charge for it stands.
                        net[5] = 0;
                    }
                    if matches!(content, Content::Asset | Content::Unchanged) {
                        prop_assert_eq!(net, [0; 6], "{:?} for {:?}, claimed as {:?}", content, kind, claim);
                    } else if seen.action != "forward" {
                        // The client keeps the charge for what the upstream has made, but nobody else does.
                        prop_assert_eq!(&net[4..], [0, 0], "{:?} withheld from {:?}", content, kind);
                    } else {
                        *served.entry((kind, meter(kind, claim, content), client)).or_insert(0) += 1;
                        agents_urls.extend((kind == Kind::Agent).then_some(url));
                    }
                }
            }
        }
        prop_assert!(agents_urls.len() <= 6, "{:?}", agents_urls);
        for (&(kind, meter, _), &own) in &served {
            let all: usize = served.iter().filter(|(key, _)| (key.0, key.1) == (kind, meter)).map(|(_, count)| count).sum();
            prop_assert!(own <= most(kind, meter)[0] && all <= most(kind, meter)[1], "{:?}", served);
        }
    }
}
