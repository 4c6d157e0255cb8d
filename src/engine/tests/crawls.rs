//! What a crawler may take that answers every challenge.

use crate::testing::{Call, FEED_READER, FIREFOX, HUMAN_ROUTE, Site, scattered};
use crate::time::{DAY, HOUR, MINUTE, Seconds, TEN_MINUTES};

type Way = fn(Call, u32) -> Call;

fn site(settings: &str) -> Site {
    Site::with_workers(2, &format!(r#"{HUMAN_ROUTE}, "log": {{"decisions": "none"}}{settings}"#))
}

fn page(client: Call, number: u32) -> Call {
    client.to(&format!("/wiki/{number}"))
}

fn by_script(client: Call, number: u32) -> Call {
    page(client, number).header("sec-fetch-mode", "cors").header("sec-fetch-dest", "empty")
}

/// It shows each of its passes in turn, and moves on to the next as soon as one is refused.
struct Crawler<'a> {
    site: &'a Site,
    passes: Vec<Call>,
    way: Way,
    taken: u32,
}

impl<'a> Crawler<'a> {
    fn new(site: &'a Site, addresses: impl Iterator<Item = String>, way: Way) -> Self {
        let passes = addresses.map(|address| site.with_human_pass(Call::page("/").from(&address))).collect();
        Self { site, passes, way, taken: 0 }
    }

    /// Takes all that it can, `rounds` times, with this long after each. Returns all that it has taken.
    fn crawl(&mut self, rounds: u32, pause: Seconds) -> u32 {
        for _ in 0..rounds {
            for pass in &self.passes {
                let start = self.taken;
                while self.taken < start + 100 && self.site.action(&(self.way)(pass.clone(), self.taken)) == "forward" {
                    self.taken += 1;
                }
            }
            self.site.wait(pause);
        }
        self.taken
    }
}

fn one_address(passes: usize) -> impl Iterator<Item = String> {
    std::iter::repeat_n("192.0.2.1".into(), passes)
}

#[test]
fn one_address_gets_1200_pages_in_ten_minutes_and_5000_in_a_day() {
    let (site, mut taken) = (site(""), 0);
    for half_hour in 0..48 {
        // Fresh passes, since older ones would be established.
        let mut crawler = Crawler { taken, ..Crawler::new(&site, one_address(6), page) };
        let early = crawler.crawl(10, MINUTE);
        assert!(half_hour > 0 || (1100..=1200).contains(&early), "{early}");
        taken = crawler.crawl(4, 5 * MINUTE);
    }
    assert!((4500..=5000).contains(&taken), "{taken}");
}

#[test]
fn one_network_gets_3600_pages_in_ten_minutes_and_15000_in_a_day() {
    for address in
        [|host| format!("192.0.2.{host}"), |host| format!("2001:db8:7:{host:x}::1")] as [fn(u32) -> String; 2]
    {
        let (site, mut taken) = (site(""), 0);
        for half_hour in 0..48 {
            let hosts = (0..12).map(|host| address(1 + (half_hour * 12 + host) % 250));
            let mut crawler = Crawler { taken, ..Crawler::new(&site, hosts, page) };
            let early = crawler.crawl(5, 2 * MINUTE);
            assert!(half_hour > 0 || (3300..=3600).contains(&early), "{early}");
            taken = crawler.crawl(2, TEN_MINUTES);
        }
        assert!((14_000..=15_000).contains(&taken), "{taken}");
    }
}

#[test]
fn aged_and_fresh_passes_together_get_one_address_30000_pages_in_a_day() {
    let site = site("");
    let mut aged = Crawler::new(&site, one_address(20), page);
    site.wait(HOUR);
    for _ in 0..DAY / (30 * MINUTE) {
        let mut fresh = Crawler { taken: aged.taken, ..Crawler::new(&site, one_address(4), page) };
        aged.taken = fresh.crawl(3, MINUTE);
        aged.crawl(3, 9 * MINUTE);
    }
    assert!((25_000..=30_000).contains(&aged.taken), "{}", aged.taken);
}

#[test]
fn no_other_way_of_asking_gets_more() {
    let ways: [(&str, Way); 11] = [
        ("by script", by_script),
        ("as an image", |client, number| by_script(client, number).header("sec-fetch-dest", "image")),
        ("under an image's name", |client, number| {
            by_script(client, 0).header("sec-fetch-dest", "image").to(&format!("/wiki/{number}/a.png"))
        }),
        ("as a prefetch", |client, number| page(client, number).header("sec-purpose", "prefetch")),
        ("by POST", |client, number| by_script(client, number).header(":method", "POST")),
        ("by POST to one URL", |client, _| by_script(client, 0).header(":method", "POST")),
        ("by a method override", |client, _| page(client, 0).header("x-http-method-override", "POST")),
        ("as plain text", |client, number| by_script(client, number).answered("content-type", "text/plain")),
        ("in ranges", |client, number| page(client, number).header("range", "bytes=0-").answered(":status", "206")),
        ("in the query", |client, number| client.to(&format!("/?title={number}"))),
        ("behind a click identifier", |client, number| client.to(&format!("/?utm_source=a;title={number}"))),
    ];
    for (name, way) in ways {
        let taken = Crawler::new(&site(""), one_address(10), way).crawl(10, MINUTE);
        assert!((300..=1200).contains(&taken), "{name}: {taken}");
    }
}

#[test]
fn a_cheap_answer_does_not_pay_for_the_page_at_the_same_url() {
    let first_answers: [Way; 4] = [
        |client, number| page(client, number).answered(":status", "304"),
        |client, number| page(client, number).header(":method", "HEAD"),
        |client, number| page(client, number).answered(":status", "302"),
        |client, number| by_script(client, number).answered("content-type", "application/json"),
    ];
    for first in first_answers {
        let site = site("");
        assert!(Crawler::new(&site, one_address(10), first).crawl(2, MINUTE) > 1500);
        let taken = Crawler::new(&site, one_address(10), page).crawl(3, MINUTE);
        assert!((1100..=1200).contains(&taken), "{taken}");
    }
}

#[test]
fn a_spent_address_gains_nothing_by_dropping_its_pass_or_changing_its_name() {
    let site = site("");
    Crawler::new(&site, one_address(12), page).crawl(1, 0);
    for client in
        [Call::page("/"), Call::page("/").agent(FIREFOX).without("sec-ch"), Call::bare("/").agent(FEED_READER)]
    {
        assert_eq!(site.served((5000..5050).map(|number| page(client.clone(), number))), 0);
    }
}

#[test]
fn an_open_path_gives_a_spent_address_no_page_by_any_method() {
    // A method whose answer cannot be withheld has the overdraft of a write.
    for (method, most) in [("GET", 0), ("PROPFIND", 40)] {
        let site = site(r#", "new_urls": {"burst": 5}"#);
        Crawler::new(&site, one_address(1), page).crawl(1, 0);
        let call = |number| Call::page(&format!("/.well-known/a?p={number}")).header(":method", method);
        assert_eq!(site.served((0..60).map(call)), most, "{method}");
    }
}

#[test]
fn the_wait_is_true_and_the_operator_sees_who_is_held() {
    let site = Site::new(&format!("{HUMAN_ROUTE}, {}", crate::testing::ADMIN));
    let mut crawler = Crawler::new(&site, one_address(12), page);
    assert_eq!(crawler.crawl(1, 0), 1100);
    let late = page(site.with_human_pass(Call::page("/")), 9000);
    let seen = site.send(&late);
    assert_eq!((seen.status, seen.header("retry-after")), (429, Some("23")));
    assert_eq!(site.action(&page(late.clone(), 7)), "forward");
    site.wait(22);
    assert_eq!(site.action(&late), "throttle");
    site.wait(1);
    assert_eq!(site.action(&late), "forward");
    let held = site.api("GET", "overview").json()["held"].take();
    assert_eq!((&held[0]["who"], &held[0]["cause"]), (&"The address 192.0.2.1".into(), &"new-urls".into()));
    assert_eq!(site.events("budget-spent").len(), 1);
}

#[test]
fn a_url_is_free_once_three_networks_have_paid_for_it() {
    let site = site(r#", "new_urls": {"burst": 5}, "allow": ["203.0.113.0/24", "2001:db8::/32"]"#);
    let mut crawler = Crawler::new(&site, one_address(1), page);
    crawler.crawl(1, 0);
    let ask = |address: &str| site.action(&page(Call::page("/").from(address), 99));
    let is_free = || site.action(&page(crawler.passes[0].clone(), 99)) == "forward";
    // Allowed clients pay nothing, so they free nothing. The next three are on two networks.
    for address in ["203.0.113.1", "2001:db8:1::1", "2001:db8:2::1", "11.0.0.1", "11.0.0.2", "12.0.0.1"] {
        assert_eq!((ask(address).as_str(), is_free()), ("forward", false), "{address}");
    }
    ask("13.0.0.1");
    assert!(is_free());
}

#[test]
fn one_setting_caps_a_crawl_from_many_addresses_and_spares_established_readers() {
    let site = site(r#", "new_urls": {"site_per_hour": 600}"#);
    let reader = site.with_human_pass(Call::page("/"));
    site.wait(HOUR);
    let taken = Crawler::new(&site, (0..50).map(scattered), page).crawl(60, MINUTE);
    assert!((600..=700).contains(&taken), "{taken}");
    let newcomer = |number| page(Call::page("/").from(&scattered(number)), number);
    site.served((8000..8020).map(newcomer));
    assert!(site.send(&newcomer(8020)).body.contains("This site is busy"));
    assert_eq!(site.served((9000..9050).map(|number| page(reader.clone(), number))), 50);
}

#[test]
fn the_budgets_can_be_turned_off_and_observe_only_logs_them() {
    assert_eq!(Crawler::new(&site(r#", "new_urls": {"burst": 0}"#), one_address(10), page).crawl(2, MINUTE), 2000);
    let mut site = Site::new(HUMAN_ROUTE);
    let client = site.with_human_pass(Call::page("/"));
    site.reload(r#""mode": "observe", "new_urls": {"burst": 5}"#);
    assert_eq!(site.served((0..8).map(|number| page(client.clone(), number))), 8);
    assert_eq!(site.log().iter().filter(|line| line["reason"] == "new-urls").count(), 3, "{:?}", site.log());
}
