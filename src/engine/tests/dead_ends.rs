//! From any state, a clean browser reaches its page, or a plain explanation, within three steps.

use proptest::prelude::*;
use serde_json::json;

use crate::testing::{CHROME, Call, Seen, Site, encode, hand_click, proof_over, report, ruled_click, scattered};
use crate::time::{DAY, HOUR, Seconds};

const ROUTES: &str = r#"
    "routes": [{"path_prefix": "/gate", "mode": "gate"}, {"path_prefix": "/human", "require": "human"}],
    "rules": [{"path_prefix": "/rule", "action": "challenge"}],
    "rate_limit": {"requests": 200}, "surge": {"pages": 60},
    "pass": {"browser_pages": 8, "human_pages": 20, "browser_data": 30, "per_address": 10}"#;
const PATHS: [&str; 4] = ["/", "/gate", "/human", "/rule"];
const KINDS: [&str; 3] = ["click", "invisible", "arithmetic"];

/// Something that happened to the site, the visitor's address or the visitor's cookie beforehand.
#[derive(Clone, Debug)]
enum Event {
    Wait(Seconds),
    Read(&'static str, usize),
    FetchData(usize),
    Crawl(u32),
    NeighbourFloods(usize),
    NeighbourEarnsPasses(usize),
    NeighbourFailsProbe,
    OddMovement,
    LoseCookie,
    DamageCookie,
    UpdateBrowser,
    Roam(u32),
}

fn event() -> impl Strategy<Value = Event> {
    prop_oneof![
        prop::sample::select(&[1, 61, 601, HOUR, DAY, 8 * DAY][..]).prop_map(Event::Wait),
        (prop::sample::select(&PATHS[..]), 1..30usize).prop_map(|(path, count)| Event::Read(path, count)),
        (1..150usize).prop_map(Event::FetchData),
        (1..150u32).prop_map(Event::Crawl),
        (1..700usize).prop_map(Event::NeighbourFloods),
        (1..14usize).prop_map(Event::NeighbourEarnsPasses),
        Just(Event::NeighbourFailsProbe),
        Just(Event::OddMovement),
        Just(Event::LoseCookie),
        Just(Event::DamageCookie),
        Just(Event::UpdateBrowser),
        (1..15u32).prop_map(Event::Roam),
    ]
}

struct Visitor<'a> {
    site: &'a Site,
    browser: Call,
    presses: u16,
}

impl Visitor<'_> {
    fn send(&mut self, call: &Call) -> Seen {
        let seen = self.site.send(call);
        if seen.header("set-cookie").is_some() {
            self.browser = self.browser.clone().cookie(&seen.cookie());
        }
        seen
    }

    /// Answers challenges as the challenge page does, each of which is a step. Returns the last reply and the steps.
    fn visit(&mut self, path: &str) -> (Seen, u32) {
        let mut seen = self.send(&self.browser.clone().to(path));
        let mut steps = 0;
        while seen.action == "challenge" && steps <= 3 {
            (steps, self.presses) = (steps + 1, self.presses + 1);
            let report = encode(&report(&self.browser, &json!({"behavior": hand_click(self.presses % 500)})));
            seen = self.send(&proof_over(&self.browser, &seen.offer(), &report));
            if seen.status == 200 {
                seen = self.send(&self.browser.clone().to(path));
            }
        }
        (seen, steps)
    }

    fn undergo(&mut self, event: &Event) {
        let (site, browser) = (self.site, self.browser.clone());
        let neighbour = browser.clone().without("cookie");
        match *event {
            Event::Wait(span) => site.wait(span),
            Event::Read(path, count) => (0..count).for_each(|_| drop(self.visit(path))),
            Event::FetchData(count) => {
                let call = browser.header("sec-fetch-mode", "cors").answered("content-type", "application/json");
                site.forwarded(&call, count);
            }
            Event::Crawl(count) => {
                site.served((0..count).map(|number| Call::page("/").from(&scattered(number))));
                site.wait(1);
            }
            Event::NeighbourFloods(count) => drop(site.forwarded(&neighbour, count)),
            Event::NeighbourEarnsPasses(count) => (0..count).for_each(|_| drop(site.probe(&neighbour, &json!({})))),
            Event::NeighbourFailsProbe => {
                site.probe(&neighbour, &json!({"navigator": {"identity": {"webdriver": true}}}));
            }
            Event::OddMovement => drop(site.report(&browser, &ruled_click())),
            Event::LoseCookie => self.browser = neighbour,
            Event::DamageCookie => self.browser = neighbour.cookie("stile=AgIH; stile-cross="),
            Event::UpdateBrowser => self.browser = browser.agent(&CHROME.replace("140", "141")),
            Event::Roam(networks) => {
                for network in 0..networks {
                    self.browser = self.browser.clone().from(&format!("198.51.{network}.7"));
                    self.visit("/");
                }
            }
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded())]
    #[test]
    fn a_clean_browser_is_never_stranded(
        kind in prop::sample::select(&KINDS[..]),
        events in prop::collection::vec(event(), 0..10),
        path in prop::sample::select(&PATHS[..]),
    ) {
        let site = Site::new(&format!(r#"{ROUTES}, "challenge": {{"difficulty": 4, "kind": "{kind}"}}"#));
        let mut visitor = Visitor { site: &site, browser: Call::page("/"), presses: 0 };
        events.iter().for_each(|event| visitor.undergo(event));
        let (seen, steps) = visitor.visit(path);
        prop_assert!(steps <= 3, "{:?}", seen);
        match seen.action.as_str() {
            "forward" => {}
            "throttle" => {
                prop_assert!(seen.body.contains("You can go on in") || seen.json()["seconds"].is_u64());
                // The stated wait must be true. Another limit may come next, but not for ever.
                let waits = (0..3).map(|_| visitor.visit(path).0).take_while(|seen| seen.action != "forward");
                let waits = waits.map(|seen| site.wait(seen.header("retry-after").unwrap().parse().unwrap()));
                prop_assert!(waits.count() < 3);
            }
            // Only a ban of the whole address blocks a clean browser.
            _ => {
                prop_assert!(seen.body.contains("We could not let this request through"), "{:?}", seen);
                prop_assert!(!site.events("ban").is_empty(), "{:?}", seen);
            }
        }
    }
}
