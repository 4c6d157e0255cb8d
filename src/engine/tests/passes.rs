use crate::engine::Engine;
use crate::policy::Policy;
use crate::testing::{Call, FIREFOX, SECRET, Site, proof};
use crate::time::DAY;

const GATE: &str = r#""mode": "gate""#;

fn holder(site: &Site) -> Call {
    Call::page("/").cookie(&site.earn(&Call::page("/")))
}

fn human(site: &Site) -> Call {
    let suspect = Call::page("/").agent(FIREFOX);
    suspect.clone().cookie(&site.earn(&suspect))
}

#[test]
fn the_cookie_is_locked_down() {
    let site = Site::new(GATE);
    let attributes = |client: Call| {
        let seen = site.send(&proof(&client, &site.send(&client).offer()));
        seen.header("set-cookie").unwrap().split_once("; ").unwrap().1.to_string()
    };
    assert_eq!(attributes(Call::page("/")), "Max-Age=604800; Path=/; HttpOnly; SameSite=Lax");
    assert!(attributes(Call::page("/").https()).ends_with("; Secure"));
    assert!(attributes(Call::page("/").header("origin", "https://shop.example")).ends_with("; Secure"));
}

#[test]
fn a_cookie_domain_shares_a_pass_among_its_subdomains_only() {
    let site = Site::new(r#""mode": "gate", "cookie": {"domain": "shop.example"}"#);
    assert_eq!(site.action(&holder(&site).at("www.shop.example")), "forward");
    assert_eq!(site.action(&holder(&site).at("workshop.example")), "challenge");
}

#[test]
fn a_browser_pass_meets_the_click_after_its_pages_and_ends_in_a_day() {
    let site = Site::new(GATE);
    let (busy, idle) = (holder(&site), holder(&site));
    assert_eq!(site.forwarded(&busy, 50), 40);
    assert_eq!(site.send(&busy).offer()["kind"], "click");
    assert_eq!(site.send(&busy.clone().cookie(&site.earn(&busy))).verdict, "human");
    site.wait(DAY);
    assert_eq!(site.action(&idle), "challenge");
}

#[test]
fn a_replayed_proof_gives_the_same_pass_and_no_second_budget() {
    let site = Site::new(GATE);
    let answer = proof(&Call::page("/"), &site.send(&Call::page("/")).offer());
    let cookie = site.send(&answer).cookie();
    site.wait(5);
    assert_eq!(site.send(&answer).cookie(), cookie);
    site.forwarded(&Call::page("/").cookie(&cookie), 40);
    assert_eq!(site.send(&answer).header("set-cookie"), None);
}

#[test]
fn a_human_pass_has_a_rate_and_renews_out_of_sight_of_caches() {
    let site = Site::new(GATE);
    let person = human(&site)
        .answered("cache-control", "public, max-age=60, s-maxage=600")
        .answered("cdn-cache-control", "max-age=9");
    assert_eq!(site.send(&person).header("set-cookie"), None);
    assert_eq!(site.forwarded(&person, 310), 299);
    assert_eq!(site.action(&person), "throttle");
    site.wait(6 * DAY);
    let renewed = site.send(&person);
    assert_eq!(
        (renewed.header("cache-control"), renewed.header("cdn-cache-control")),
        (Some("private, max-age=60"), None)
    );
    site.wait(6 * DAY);
    assert_eq!(site.action(&person), "challenge");
    assert_eq!(site.send(&person.cookie(&renewed.cookie())).verdict, "human");
}

#[test]
fn a_pass_roams_but_is_revoked_when_shared_across_many_networks() {
    let site = Site::new(GATE);
    let person = human(&site);
    let from = |network: u32| site.action(&person.clone().from(&format!("198.51.{network}.1")));
    for network in 0..30 {
        assert_eq!(from(network), "forward");
        site.wait(120);
    }
    assert!((30..60).filter(|&network| from(network) == "forward").count() < 15);
    site.wait(3600);
    assert_eq!(site.action(&person), "challenge");
}

#[test]
fn a_pass_that_ignores_its_throttle_is_revoked() {
    let site = Site::new(r#""mode": "gate", "pass": {"requests_per_minute": 10}"#);
    let image = Call::image("/a.png").cookie(&site.earn(&Call::page("/")));
    assert_eq!(site.forwarded(&image, 30), 10);
    assert_eq!(site.action(&image), "challenge");
    site.wait(60);
    assert_eq!(site.action(&image), "challenge");
}

#[test]
fn a_ban_stops_a_browser_pass_and_spares_a_human_one() {
    let site = Site::new(r#""mode": "gate", "rate_limit": {"requests": 10}"#);
    let (solver, person) = (holder(&site), human(&site));
    site.forwarded(&Call::page("/"), 40);
    assert_eq!((site.action(&solver), site.action(&person)), ("block".into(), "forward".into()));
}

#[test]
fn rotation_keeps_passes_challenges_and_counts() {
    let mut site = Site::new(GATE);
    let (person, in_progress) = (holder(&site), proof(&Call::page("/"), &site.send(&Call::page("/")).offer()));
    site.forwarded(&person, 30);
    let rotate = |site: &mut Site, previous: &str| {
        let json = format!(
            r#"{{"secret": "new {SECRET}", "previous_secrets": [{previous}], {GATE}, "challenge": {{"difficulty": 4}}}}"#
        );
        site.wait(0);
        site.engine = Engine::new(Policy::from_json(json.as_bytes(), &|_| None).unwrap(), b"other", site.store.clone())
            .unwrap()
            .into();
    };
    rotate(&mut site, &format!("{SECRET:?}"));
    assert_eq!(site.send(&in_progress).status, 200);
    let moved = person.clone().cookie(&site.send(&person).cookie());
    rotate(&mut site, "");
    assert_eq!(site.action(&person), "challenge");
    assert_eq!(site.forwarded(&moved, 20), 9);
}

#[test]
fn a_busy_pass_is_counted_exactly_across_ticks() {
    let site = Site::new(r#""mode": "gate", "pass": {"requests_per_minute": 500, "browser_pages": 100}"#);
    let cookie = site.earn(&Call::page("/"));
    let forwarded = |call: Call| {
        (0..20).map(|_| (site.forwarded(&call.clone().cookie(&cookie), 30), site.wait(0)).0).sum::<usize>()
    };
    assert_eq!(forwarded(Call::image("/a.png")), 500);
    site.wait(60);
    assert_eq!(forwarded(Call::page("/")), 100);
}

#[test]
fn few_of_a_pass_holder_s_assets_touch_the_store() {
    let site = Site::new(GATE);
    let image = Call::image("/a.png").cookie(&site.earn(&Call::page("/")));
    let before = site.store.writes();
    assert_eq!(site.forwarded(&image, 15), 15);
    assert_eq!(site.store.writes(), before);
    assert_eq!(site.forwarded(&image, 3000), 2400 - 15);
}

#[test]
fn a_pass_whose_assets_come_from_many_networks_is_revoked() {
    let site = Site::new(GATE);
    let image = Call::image("/a.png").cookie(&site.earn(&Call::page("/")));
    assert!(site.served((0..100).map(|network| image.clone().from(&format!("198.51.{network}.1")))) < 15);
}

#[test]
fn another_worker_serves_less_than_one_batch_of_a_revoked_pass_s_assets() {
    let mut site = Site::new(GATE);
    let person = holder(&site);
    let image = Call::image("/a.png").cookie(&site.earn(&Call::page("/")));
    site.served((0..100).map(|network| image.clone().from(&format!("198.51.{network}.1"))));
    assert_eq!(site.forwarded(&image, 100), 0);
    site.reload(GATE);
    assert_eq!((site.forwarded(&image, 100), site.action(&person)), (15, "forward".into()));
}
