//! Simulated visitors, and crawlers that copy their headers.

use serde_json::json;

use crate::testing::{CHROME, Call, Dice, FIREFOX, Site, encode, proof_over, report, scattered};

/// In percent. These are the worst case: they have no JavaScript, and so answer a check with the sum.
const WITHOUT_PROOF: u32 = 15;
/// In percent of the rest. Most people leave before the script has seen a hand.
const SHOW_A_PERSON: u32 = 20;
const LANGUAGES: [&str; 5] = ["en-US,en;q=0.9", "en-GB,en;q=0.9", "de,en;q=0.8", "fr,en;q=0.8", "ja"];
const SECTIONS: [&str; 5] = ["/wiki/Page", "/", "/news/today", "/forum/topic?page=2", "/help/start"];
const RARE_SECTION: &str = "/w/index.php?action=history";

#[derive(PartialEq)]
pub enum Visit {
    Unnoticed,
    Checked,
    Refused,
}

pub struct Population {
    dice: Dice,
    /// Each with the report that its script sends. The first are the most used.
    browsers: Vec<(Call, String)>,
}

impl Population {
    pub fn new() -> Self {
        let chrome = |version: u32| {
            let call = Call::page("/").agent(&CHROME.replace("140", &version.to_string()));
            let brands = format!(r#""Chromium";v="{version}""#);
            (call.header("sec-ch-ua", &brands), json!({"brands": brands}))
        };
        let firefox = (Call::page("/").agent(FIREFOX).without("sec-ch"), json!(null));
        let browsers = [chrome(140), chrome(139), firefox, chrome(138), chrome(131), chrome(109)];
        let navigator = json!({"identity": {"languages": ["en", "de", "fr", "ja"]}});
        let browsers = browsers.map(|(call, hints)| {
            let report = encode(&report(&call, &json!({"hints": hints, "navigator": navigator})));
            (call, report)
        });
        Self { dice: Dice::new(), browsers: browsers.into() }
    }

    /// One person reads one to five pages.
    pub fn visit(&mut self, site: &Site) -> Visit {
        let (browser, section) = (self.popular(self.browsers.len()), self.section());
        let mut person = self.request(browser, section).header("referer", format!("https://shop.example{section}"));
        let (has_script, pages) = (self.dice.roll(100) >= WITHOUT_PROOF, 1 + self.dice.roll(5));
        let (mut visit, mut has_pass) = (Visit::Unnoticed, false);
        for _ in 0..pages {
            let mut seen = site.send(&person);
            if seen.action == "challenge" {
                let (offer, report) = (seen.offer(), &self.browsers[browser].1);
                let reply = if has_script {
                    site.send(&proof_over(&person, &offer, report))
                } else {
                    site.answer_sum(&person, &offer)
                };
                (person, visit, has_pass) = (person.cookie(&reply.cookie()), Visit::Checked, true);
                seen = site.send(&person);
            }
            if seen.action != "forward" {
                return Visit::Refused;
            }
            if has_script && !has_pass {
                let offer = site.send(&person.clone().script("GET", "session")).offer();
                let reply = site.send(&proof_over(&person, &offer, &self.browsers[browser].1).to("/.stile/probe"));
                (person, has_pass) = (person.cookie(&reply.cookie()), true);
            }
        }
        if has_script && self.dice.roll(100) < SHOW_A_PERSON {
            site.report(&person, &self.dice.hand());
        }
        visit
    }

    pub fn crawler(&mut self, is_narrow: bool) -> Call {
        let (browser, section) =
            if is_narrow { (0, RARE_SECTION) } else { (self.popular(self.browsers.len()), self.section()) };
        self.request(browser, section)
    }

    fn request(&mut self, browser: usize, section: &str) -> Call {
        let (language, address) = (LANGUAGES[self.popular(LANGUAGES.len())], scattered(self.dice.roll(1 << 30)));
        self.browsers[browser].0.clone().to(section).from(&address).header("accept-language", language)
    }

    fn section(&mut self) -> &'static str {
        if self.dice.roll(100) == 0 { RARE_SECTION } else { SECTIONS[self.popular(SECTIONS.len())] }
    }

    /// Each choice is half as likely as the one before.
    fn popular(&mut self, choices: usize) -> usize {
        (self.dice.roll(1 << 16).trailing_zeros() as usize).min(choices - 1)
    }
}
