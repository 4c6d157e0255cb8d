//! Who waits while the upstream is overloaded, and that nobody waits while it is not.

mod upstream;

use upstream::{STEP, Upstream};

use crate::testing::{ADMIN, Begun, Call, Dice, HUMAN_ROUTE, Site, scattered};
use crate::time::{HOUR, Millis};

const SECOND: Millis = 1000;
const CRAWL_BEGINS: Millis = 30 * SECOND;
const CRAWL_ENDS: Millis = 150 * SECOND;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Who {
    /// An established reader of history pages.
    Established,
    /// A newcomer who wants a popular article.
    Newcomer,
    /// A newcomer who wants a history page, and waits as told.
    Waiter,
    Crawler,
    /// A newcomer who wants a cached page.
    Cached,
}

#[derive(Clone, Copy)]
struct Scenario {
    settings: &'static str,
    workers: usize,
    /// The crawl's requests a second, at this many milliseconds after its start.
    crawl: fn(Millis) -> u32,
    /// What the crawler makes of its request for a history page.
    disguise: fn(Call) -> Call,
    crawl_waits: bool,
    /// Requests a second that a cache in the upstream answers in 20 ms, whatever the queue.
    cached: u32,
    /// The host that those requests are for, if it is not the crawled one.
    cached_host: Option<&'static str>,
    until: Millis,
    /// How long an article and a history page take at this time, or `None` if the upstream is down.
    work: fn(Millis) -> Option<[Millis; 2]>,
}

const CRAWL: Scenario = Scenario {
    settings: "",
    workers: 4,
    crawl: |_| 60,
    disguise: |call| call,
    crawl_waits: false,
    cached: 0,
    cached_host: None,
    until: CRAWL_ENDS + 70 * SECOND,
    work: |_| Some([10, 200]),
};
const NO_CRAWL: Scenario = Scenario { crawl: |_| 0, ..CRAWL };

struct Outcome {
    site: Site,
    /// Each visit that got its answer: whose it was, when it began, and how long it took with any waits.
    visits: Vec<(Who, Millis, Millis)>,
    /// When anyone was told to wait.
    waits: Vec<(Who, Millis)>,
}

impl Scenario {
    fn run(self) -> Outcome {
        let site = Site::with_workers(
            2,
            &format!(r#"{HUMAN_ROUTE}, {ADMIN}, "log": {{"decisions": "none"}}{}"#, self.settings),
        );
        let mut addresses = (0..).map(|number| Call::page("/").from(&scattered(number)));
        let mut fresh = || site.with_human_pass(addresses.next().unwrap());
        let readers = Vec::from_iter((0..20).map(|_| fresh()));
        site.wait(HOUR);
        let (mut upstream, mut dice, mut due) = (Upstream::new(&site, self.workers), Dice::new(), Vec::new());
        let (mut visits, mut waits) = (Vec::new(), Vec::new());
        while upstream.time < self.until {
            let time = upstream.time;
            let crawl = if (CRAWL_BEGINS..CRAWL_ENDS).contains(&time) { (self.crawl)(time - CRAWL_BEGINS) } else { 0 };
            for (who, per_second) in
                [(Who::Established, 2), (Who::Newcomer, 5), (Who::Waiter, 1), (Who::Crawler, crawl)]
            {
                if dice.roll((SECOND / STEP) as u32) < per_second {
                    let history = format!("/w/index.php?title=Page_{}&action=history", dice.roll(1 << 30));
                    let call = match who {
                        Who::Established => readers[dice.roll(20) as usize].clone().to(&history),
                        Who::Newcomer => fresh().to(&format!("/wiki/Popular_{}", dice.roll(8))),
                        Who::Waiter | Who::Cached => fresh().to(&history),
                        Who::Crawler => (self.disguise)(fresh().to(&history)),
                    };
                    due.push((time, (who, time), call));
                }
            }
            if dice.roll((SECOND / STEP) as u32) < self.cached {
                let elsewhere = |host| Call::page("/").at(host).from(&scattered(time as u32 + 1_000_000));
                let call = self.cached_host.map_or_else(
                    || fresh().to("/news/"),
                    |host| {
                        site.with_human_pass(elsewhere(host))
                            .to(&format!("/w/index.php?title=Page_{time}&action=history"))
                    },
                );
                upstream.ask_cache((Who::Cached, time), call, 20);
            }
            let work = (self.work)(time);
            upstream.is_down = work.is_none();
            for (_, (who, began), call) in due.extract_if(.., |(at, ..)| *at <= time) {
                upstream.ask((who, began), call, work.unwrap_or_default()[usize::from(who != Who::Newcomer)]);
            }
            for ((who, began), call, seen) in upstream.step() {
                if seen.action == "forward" {
                    visits.push((who, began, upstream.time - began));
                    continue;
                }
                waits.push((who, time));
                if !matches!(who, Who::Crawler | Who::Cached)
                    || self.crawl_waits && time < CRAWL_ENDS && time < began + 30 * SECOND
                {
                    let wait: Millis =
                        seen.header("retry-after").unwrap_or_else(|| panic!("{seen:?}")).parse().unwrap();
                    due.push((upstream.time + wait * SECOND, (who, began), call));
                }
            }
        }
        drop(upstream);
        Outcome { site, visits, waits }
    }
}

impl Outcome {
    /// Of the visits that began from 15 seconds into the crawl until its end.
    fn percentile(&self, wanted: Who, percent: usize) -> Millis {
        let is_counted =
            |(who, began, _): &&(_, _, _)| *who == wanted && (CRAWL_BEGINS + 15 * SECOND..CRAWL_ENDS).contains(began);
        let mut times = Vec::from_iter(self.visits.iter().filter(is_counted).map(|(.., took)| *took));
        times.sort_unstable();
        times[(times.len() - 1) * percent / 100]
    }

    fn assert_people_are_quick(&self, name: &str) {
        let times = [Who::Established, Who::Newcomer].map(|who| self.percentile(who, 95));
        println!("{name}: {times:?}, waiters at most {}", self.percentile(Who::Waiter, 100));
        assert!(times.iter().all(|ms| *ms < 600), "{name}: {times:?}");
    }
}

#[test]
fn under_three_times_the_capacity_people_stay_quick_and_a_waiter_gets_through() {
    let outcome = CRAWL.run();
    outcome.assert_people_are_quick("a crawl");
    assert!(outcome.percentile(Who::Waiter, 100) <= 30 * SECOND);
    assert!(outcome.waits.iter().all(|(who, _)| *who != Who::Established));
    let events = ["overload-begins", "overload-ends"].map(|event| outcome.site.events(event).len());
    let overview = outcome.site.api("GET", "overview").json();
    assert_eq!((events, &overview["upstream"]["state"]), ([1, 1], &"coping".into()));
    assert_eq!(overview["upstream"]["kinds"][0]["kind"], "/w/index.php?action=history&title");
    assert!(outcome.waits.iter().all(|(_, time)| *time < CRAWL_ENDS + 60 * SECOND));
}

#[test]
fn without_shedding_a_crawl_stalls_everyone_and_the_operator_is_still_told() {
    let outcome = Scenario { settings: r#", "overload": {"shed": false}"#, crawl: |_| 25, ..CRAWL }.run();
    assert!(outcome.waits.is_empty() && outcome.percentile(Who::Established, 50) > 10 * SECOND);
    assert_eq!(outcome.site.events("overload-begins").len(), 1);
}

#[test]
fn no_other_shape_of_crawl_slows_people() {
    for (name, scenario) in [
        ("one that waits as told", Scenario { crawl_waits: true, ..CRAWL }),
        ("one beside many cached pages", Scenario { cached: 50, ..CRAWL }),
        ("one just over the capacity", Scenario { crawl: |_| 24, ..CRAWL }),
        ("one that builds up", Scenario { crawl: |ms| 10 + ms as u32 / 2000, ..CRAWL }),
        ("one in bursts", Scenario { crawl: |ms| if ms / 10_000 % 2 == 0 { 90 } else { 0 }, ..CRAWL }),
        ("one on a single worker", Scenario { workers: 1, crawl: |_| 30, work: |_| Some([10, 70]), ..CRAWL }),
        (
            "one that claims images",
            Scenario {
                disguise: |call| call.header("sec-fetch-mode", "no-cors").header("sec-fetch-dest", "image"),
                ..CRAWL
            },
        ),
        (
            "one that posts",
            Scenario {
                disguise: |call| {
                    call.header("sec-fetch-mode", "cors").header("sec-fetch-dest", "empty").header(":method", "POST")
                },
                ..CRAWL
            },
        ),
        ("one that asks by HEAD", Scenario { disguise: |call| call.header(":method", "HEAD"), ..CRAWL }),
    ] {
        scenario.run().assert_people_are_quick(name);
    }
}

#[test]
fn an_upstream_that_is_slow_or_down_makes_nobody_wait() {
    let roomy = Scenario { workers: 64, ..NO_CRAWL };
    for (name, scenario) in [
        ("always slow", Scenario { work: |_| Some([1500, 3000]), ..roomy }),
        (
            "slow from now on",
            Scenario { work: |ms| Some(if ms < CRAWL_BEGINS { [10, 200] } else { [700, 2000] }), ..roomy },
        ),
        (
            "one kind slow",
            Scenario { work: |ms| Some(if ms < CRAWL_BEGINS { [10, 200] } else { [10, 5000] }), ..roomy },
        ),
        (
            "now and then slow",
            Scenario { work: |ms| Some(if ms % 70 == 0 { [3000, 3000] } else { [10, 200] }), ..roomy },
        ),
        ("down", Scenario { work: |ms| (ms < CRAWL_BEGINS).then_some([10, 200]), ..NO_CRAWL }),
        ("down under a crawl", Scenario { work: |ms| (ms < CRAWL_BEGINS).then_some([10, 200]), ..CRAWL }),
        ("restarting", Scenario { work: |ms| (ms % 30_000 < 24_000).then_some([10, 200]), ..NO_CRAWL }),
        ("a crawl that it bears", Scenario { crawl: |_| 10, ..CRAWL }),
    ] {
        assert_eq!(scenario.run().waits, [], "{name}");
    }
}

/// A site that is shedding, with a young pass.
fn overloaded() -> (Site, Call) {
    let outcome = Scenario { until: CRAWL_BEGINS + 20 * SECOND, ..CRAWL }.run();
    let client = outcome.site.with_human_pass(Call::page("/"));
    (outcome.site, client)
}

/// How many of 40 requests at once are let in.
fn admitted(site: &Site, call: impl Fn(u32) -> Call) -> usize {
    (0..40).filter(|number| matches!(site.begin(&call(*number)), Begun::Forwarded(..))).count()
}

fn image(client: &Call, target: &str) -> Call {
    client.clone().to(target).header("sec-fetch-mode", "no-cors").header("sec-fetch-dest", "image")
}

#[test]
fn a_kind_of_image_loses_its_rank_once_it_answers_with_a_page() {
    let (site, client) = overloaded();
    let ask = |number| image(&client, &format!("/w/index.php/a.png?title={number}"));
    site.send(&image(&client, "/w/logo.png?v=1").answered("content-type", "image/png"));
    site.wait(0);
    assert_eq!(admitted(&site, ask), 40);
    site.send(&ask(99));
    site.wait(0);
    assert_eq!(admitted(&site, ask), 0);
}

#[test]
fn a_newcomer_s_images_of_an_unseen_kind_go_before_the_crawl() {
    let (site, client) = overloaded();
    site.send(&image(&client, "/photos/0.jpg").answered(":status", "304"));
    site.wait(0);
    admitted(&site, |number| client.clone().to(&format!("/news/{number}")));
    assert!(admitted(&site, |number| image(&client, &format!("/photos/{number}.jpg"))) >= 10);
}

#[test]
fn a_young_pass_s_writes_go_before_other_ranks_but_not_without_limit() {
    let (site, client) = overloaded();
    admitted(&site, |number| client.clone().to(&format!("/news/{number}")));
    let writes = admitted(&site, |number| client.clone().to(&format!("/comment/{number}")).header(":method", "POST"));
    assert!((10..40).contains(&writes), "{writes}");
}

#[test]
fn an_upstream_that_slows_down_under_a_crawl_is_not_given_back_to_it() {
    let outcome =
        Scenario { workers: 8, work: |ms| Some(if ms < 60 * SECOND { [10, 200] } else { [150, 400] }), ..CRAWL }.run();
    assert_eq!(outcome.site.events("overload-begins").len(), 1);
}

#[test]
fn an_overload_of_one_site_makes_nobody_wait_on_another() {
    let settings = r#", "sites": [{"host": "blog.example"}, {"host": "*.test"}]"#;
    let waits = |host| {
        let outcome = Scenario { settings, cached: 2, cached_host: Some(host), ..CRAWL }.run();
        [Who::Crawler, Who::Cached].map(|wanted| outcome.waits.iter().any(|(who, _)| *who == wanted))
    };
    assert_eq!([waits("blog.example"), waits("unlisted.example")], [[true, false], [true, true]]);
}
