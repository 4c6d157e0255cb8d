//! What people need of the budgets of new URLs, above all where many share an address.

use serde_json::json;

use crate::testing::{Call, Dice, HUMAN_ROUTE, Site, encode, proof_over, report, scattered};
use crate::time::{DAY, HOUR};

const QUIET: &str = r#""log": {"decisions": "none"}"#;

/// Draws pages by Zipf's law, with an exponent of 1.
struct Popularity(Vec<f64>);

impl Popularity {
    fn of(pages: u32) -> Self {
        Self(
            (1..=pages)
                .scan(0.0, |sum, rank| Some(*sum + 1.0 / f64::from(rank)).inspect(|next| *sum = *next))
                .collect(),
        )
    }

    fn page(&self, dice: &mut Dice) -> String {
        let point = f64::from(dice.roll(1 << 30)) / f64::from(1 << 30) * self.0.last().unwrap();
        format!("/wiki/{}", self.0.partition_point(|sum| *sum < point))
    }
}

#[derive(Default)]
struct Reader {
    cookie: Option<String>,
    has_clicked: bool,
    has_shown_a_hand: bool,
}

impl Reader {
    /// Opens a page as a browser would, with its script. Fails if the reader is made to wait.
    fn read(&mut self, site: &Site, target: &str) {
        let client =
            |cookie: &Option<String>| cookie.iter().fold(Call::page(target), |call, cookie| call.cookie(cookie));
        let mut seen = site.send(&client(&self.cookie));
        for _ in 0..2 {
            if seen.action == "challenge" {
                let (call, offer) = (client(&self.cookie), seen.offer());
                self.has_clicked |= offer["kind"] != "invisible";
                self.cookie = Some(site.send(&proof_over(&call, &offer, &encode(&report(&call, &json!({}))))).cookie());
                seen = site.send(&client(&self.cookie));
            }
        }
        assert_eq!(seen.action, "forward", "{target}");
        self.cookie.get_or_insert_with(|| site.probe(&Call::page(target), &json!({})).cookie());
    }

    fn move_pointer(&mut self, site: &Site, dice: &mut Dice) {
        if !std::mem::replace(&mut self.has_shown_a_hand, true) {
            let reply = site.report(&Call::page("/").cookie(self.cookie.as_ref().unwrap()), &dice.hand());
            self.cookie = reply.header("set-cookie").map(|_| reply.cookie()).or(self.cookie.take());
        }
    }
}

/// 300 people on one address arrive within five minutes, and each reads 11 pages, 20 seconds apart. Nine in ten
/// move a pointer on the first. Returns how many met a click.
fn lecture_hall(site: &Site, pages: &Popularity, dice: &mut Dice) -> usize {
    let mut readers = Vec::from_iter((0..300).map(|_| Reader::default()));
    for second in 0..300 + 11 * 20 {
        for (number, reader) in readers.iter_mut().enumerate().take(second + 1) {
            let stay = second - number;
            if stay % 20 == 0 && stay < 11 * 20 {
                reader.read(site, &pages.page(dice));
            } else if stay == 8 && number % 10 != 0 {
                reader.move_pointer(site, dice);
            }
        }
        site.wait(1);
    }
    readers.iter().filter(|reader| reader.has_clicked).count()
}

#[test]
fn of_300_people_on_one_address_97_in_100_meet_no_click_and_nobody_waits() {
    for mode in ["protect", "gate"] {
        let site = Site::new(&format!(r#"{QUIET}, "mode": "{mode}""#));
        let clicked = lecture_hall(&site, &Popularity::of(1000), &mut Dice::new());
        assert!(clicked <= 9, "{mode}: {clicked}");
    }
}

#[test]
fn the_same_holds_on_a_site_of_100000_pages_with_a_day_behind_it() {
    let (site, pages, mut dice) = (Site::new(&format!("{QUIET}, {HUMAN_ROUTE}")), Popularity::of(100_000), Dice::new());
    for visitor in 0..2000 {
        let client = site.with_human_pass(Call::page("/").from(&scattered(visitor)));
        assert_eq!(site.served((0..50).map(|_| client.clone().to(&pages.page(&mut dice)))), 50);
        site.wait(DAY / 2000);
    }
    let clicked = lecture_hall(&site, &pages, &mut dice);
    assert!(clicked <= 9, "{clicked}");
}

#[test]
fn a_crowd_of_newcomers_gets_one_linked_page_from_an_address_that_a_crawler_has_spent() {
    let site = Site::new(&format!("{QUIET}, {HUMAN_ROUTE}"));
    for network in 0..3 {
        site.send(&Call::page("/news").from(&scattered(network)));
    }
    for pass in 0..12 {
        let crawler = site.with_human_pass(Call::page("/"));
        site.served((0..100).map(|number| crawler.clone().to(&format!("/{pass}/{number}"))));
    }
    for number in 0..300 {
        let mut newcomer = Reader::default();
        newcomer.read(&site, &format!("/news?utm_source=chat&fbclid=Iw{number}"));
        assert!(!newcomer.has_clicked, "{number}");
        site.wait(1);
    }
}

#[test]
fn a_reader_opens_1000_pages_in_an_afternoon() {
    let (site, mut reader) = (Site::new(QUIET), Reader::default());
    for number in 0..1000 {
        reader.read(&site, &format!("/photo/{number}"));
        reader.move_pointer(&site, &mut Dice::new());
        site.wait(3 * HOUR / 1000);
    }
}

#[test]
fn a_page_polls_all_day_with_a_changing_query() {
    let site = Site::new(&format!("{QUIET}, {HUMAN_ROUTE}"));
    let page = site.with_human_pass(Call::data("/").header("sec-fetch-mode", "navigate").header("accept", "text/html"));
    let poll = page.header("sec-fetch-mode", "cors");
    for number in 0..DAY / 5 {
        let fragment = poll.clone().to(&format!("/status?_={}123", site.now())).answered("content-type", "text/html");
        assert_eq!(site.served([poll.clone().to(&format!("/events?after={number}")), fragment].into_iter()), 2);
        site.wait(5);
    }
}

#[test]
fn a_page_polls_all_day_with_a_random_query_or_for_a_word_of_text() {
    let site = Site::new(&format!("{QUIET}, {HUMAN_ROUTE}"));
    let poll = Call::data("/").cookie(&site.earn(&Call::page("/human")));
    for number in 0..DAY / 20 {
        let random = poll.clone().to(&format!("/status?r=0.{number:016}")).answered("content-type", "text/html");
        let ping = poll.clone().to(&format!("/ping?t=Pa{number}")).answered("content-type", "text/plain");
        assert_eq!(site.served([random, ping.answered("content-length", "2")].into_iter()), 2, "{number}");
        site.wait(20);
    }
}

#[test]
fn a_page_that_was_prefetched_past_the_budget_still_gets_the_waiting_page() {
    let site = Site::new(&format!(r#"{HUMAN_ROUTE}, "new_urls": {{"burst": 1}}"#));
    let reader = site.with_human_pass(Call::page("/"));
    site.send(&reader);
    site.send(&reader.clone().to("/next").header("sec-fetch-mode", "cors").header("sec-fetch-dest", "empty"));
    assert!(site.send(&reader.to("/next")).body.contains("You can go on in"));
}
