//! A whole day of a site's traffic, on the simulated clock. `make simulate` runs it with a million visitors.

mod population;

use population::{Population, Visit};

use crate::testing::{Call, GOOGLEBOT, Site};
use crate::time::{DAY, HOUR, MINUTE, Seconds};

/// In requests an hour. One crawl starts every four hours.
const CRAWL_RATES: [u32; 6] = [200, 139 * 60, 8 * HOUR, 100 * HOUR, 1000 * HOUR, 600];
const SLOT: Seconds = 4 * HOUR;
const LONGEST_CRAWL: Seconds = 150 * MINUTE;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Crawl {
    None,
    /// One of the people's own browsers, in a part of the site that few of them visit.
    Narrow,
    /// It draws its browsers, languages and pages just as the people do.
    LikeThePeople,
}

/// What happened in four hours.
#[derive(Debug, Default)]
struct Slot {
    people: u32,
    checked: u32,
    refused: u32,
    asked: u32,
    taken: u32,
}

fn visitors() -> u32 {
    std::env::var("VISITORS").map_or(1000, |count| count.parse().unwrap())
}

/// Traffic rises and falls by half over the day.
fn arrivals_by(second: Seconds) -> u32 {
    let share = f64::from(second) / f64::from(DAY);
    (f64::from(visitors()) * (share - 0.5 * (share * std::f64::consts::TAU).sin() / std::f64::consts::TAU)) as u32
}

fn run_day(crawl: Crawl, rates: [u32; 6]) -> Vec<Slot> {
    let site = Site::new(r#""log": {"decisions": "none"}"#);
    let mut population = Population::new();
    let mut slots = Vec::new();
    for (start, rate) in (0..DAY).step_by(SLOT as usize).zip(rates) {
        let (mut slot, most) = (Slot::default(), u64::from(visitors().max(20_000)));
        let length = if crawl == Crawl::None { 0 } else { (most * 3600 / u64::from(rate)).min(LONGEST_CRAWL.into()) };
        for second in 0..SLOT {
            for _ in arrivals_by(start + second)..arrivals_by(start + second + 1) {
                let visit = population.visit(&site);
                slot.people += 1;
                slot.checked += u32::from(visit == Visit::Checked);
                slot.refused += u32::from(visit == Visit::Refused);
            }
            while u64::from(slot.asked) < length.min(u64::from(second) + 1) * u64::from(rate) / 3600 {
                slot.asked += 1;
                let call = population.crawler(crawl == Crawl::Narrow);
                slot.taken += u32::from(site.action(&call) == "forward");
            }
            if second % 20 == 0 {
                let search_engine = Call::bare(&format!("/wiki/{start}-{second}")).agent(GOOGLEBOT);
                assert_eq!(site.action(&search_engine), "forward", "a search engine at {start} + {second} s");
            }
            if u64::from(second) == length + u64::from(HOUR) && crawl != Crawl::None {
                assert!(
                    site.engine.gauges(site.now()).contains(&("groups_in_debt", 0)),
                    "an hour after {rate} an hour"
                );
            }
            site.wait(1);
        }
        println!("{} visitors, crawl {crawl:?}, {rate} an hour for {length} s: {slot:?}", visitors());
        assert_eq!(slot.refused, 0, "{slot:?}");
        slots.push(slot);
    }
    slots
}

#[test]
fn with_no_crawl_under_one_in_a_hundred_meets_a_check() {
    let checked: u32 = run_day(Crawl::None, CRAWL_RATES).iter().map(|slot| slot.checked).sum();
    assert!(checked * 100 < visitors(), "{checked}");
}

#[test]
fn a_crawl_that_differs_from_the_people_is_held_at_once() {
    for slot in run_day(Crawl::Narrow, CRAWL_RATES) {
        // Its group has the credit that the few people in it have earned.
        assert!(slot.taken <= 100 + slot.people / 200, "{slot:?}");
        assert!(slot.checked * 20 < slot.people, "{slot:?}");
    }
}

/// Credit cannot tell such a crawl from the people. A slow one is served, and it must cost them nothing.
#[test]
fn a_crawl_that_looks_like_the_people_is_held_once_it_outnumbers_them_and_bothers_nobody_before() {
    let mut rates = CRAWL_RATES;
    rates[5] = rates[5].min(visitors() / 100);
    let slots = run_day(Crawl::LikeThePeople, rates).into_iter().zip(rates);
    let (slow, fast): (Vec<_>, Vec<_>) = slots.partition(|(slot, rate)| *rate <= slot.people / 4);
    assert!(!slow.is_empty() && !fast.is_empty());
    for (slot, _) in slow {
        assert!(slot.asked > 0 && slot.checked * 100 < slot.people, "{slot:?}");
    }
    for (slot, _) in fast {
        assert!(slot.taken <= 150 + slot.people / 4, "{slot:?}");
    }
}
