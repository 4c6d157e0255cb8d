//! Several sites under one policy.

use crate::testing::{Call, Site, policy, scattered};

const TWO: &str = r#""sites": [{"host": "wiki.example"}, {"host": "blog.example"}]"#;

fn page(host: &str, target: &str) -> Call {
    Call::page(target).at(host)
}

#[test]
fn a_site_takes_from_the_top_level_what_it_leaves_out() {
    let site = Site::new(
        r#""presets": ["gitea"], "brand": {"name": "All", "contact": "help@all.example"},
        "routes": [{"path_prefix": "/members", "mode": "gate"}], "rules": [{"path_prefix": "/secret", "action": "block"}],
        "sites": [{"host": "same.example"}, {"host": "own.example", "presets": [], "brand": {"name": "Own"},
            "routes": [{"path_prefix": "/members/join", "mode": "protect"}], "rules": [{"path_prefix": "/secret/not", "action": "allow"}]}]"#,
    );
    let paths = ["/a/b/blame/c", "/members", "/members/join", "/secret", "/secret/not"];
    let actions = |host| paths.map(|path| site.action(&page(host, path)));
    assert_eq!(actions("same.example"), ["challenge", "challenge", "challenge", "block", "block"]);
    assert_eq!(actions("own.example"), ["forward", "challenge", "forward", "block", "forward"]);
    let brand = &site.engine.policy.sites.for_host("own.example").brand;
    assert_eq!((brand.name.as_deref(), brand.contact_url.as_deref()), (Some("Own"), Some("mailto:help@all.example")));
}

#[test]
fn the_narrowest_host_wins_in_any_order() {
    let sites =
        policy(r#""sites": [{"host": "*.example"}, {"host": "*.b.example"}, {"host": "a.b.example"}]"#).unwrap().sites;
    let hosts = ["x.example", "x.y.b.example", "A.b.example.:80", "b.example", "example", "xb.example", ""];
    assert_eq!(hosts.map(|host| sites.index_for(host.as_bytes())), [1, 2, 3, 1, 0, 1, 0]);
}

#[test]
fn every_preset_under_a_path_does_there_what_it_does_at_the_root() {
    let targets = [
        "/a/b/blame/c",
        "/a/b?q=x",
        "/?s=word",
        "/search/word",
        "/search",
        "/wiki/Special:Log",
        "/repo/log/",
        "/a/b",
        "/api/v1/version",
        "/attachments/1",
        "/a/b/info/refs",
        "/wp-json/",
        "/nodeinfo/2.0",
    ];
    for name in crate::policy::Preset::names() {
        let sites = format!(
            r#""sites": [{{"host": "root.example", "presets": ["{name}"]}}, {{"host": "under.example", "presets": ["{name}:/a.b/c"]}}]"#
        );
        let site = Site::new(&sites);
        for (number, (target, client)) in (0..).zip(
            targets
                .iter()
                .flat_map(|target| [(target, Call::page(target)), (target, Call::bare(target).agent("curl/8"))]),
        ) {
            let action = |host, folder| {
                site.action(&client.clone().at(host).to(&format!("{folder}{target}")).from(&scattered(number)))
            };
            assert_eq!(action("under.example", "/a.b/c"), action("root.example", ""), "{name} {target}");
            assert_eq!(action("under.example", "/axb/c"), action("other.example", "/axb/c"), "{name} {target}");
        }
    }
}

#[test]
fn a_debt_on_one_site_costs_anothers_readers_nothing() {
    let site = Site::new(TWO);
    let visit = |host, number| site.action(&page(host, &format!("/wiki/{number}")).from(&scattered(number)));
    (0..1000).for_each(|number| drop(visit("wiki.example", number)));
    assert_eq!(
        [visit("wiki.example", 1000), visit("blog.example", 1001), visit("other.example", 1002)],
        ["challenge", "forward", "forward"]
    );
}

#[test]
fn an_address_has_a_budget_of_new_urls_on_each_site() {
    let site = Site::new(&format!(r#"{TWO}, {}, "new_urls": {{"burst": 100}}"#, crate::testing::HUMAN_ROUTE));
    let taken = |host| {
        let reader = site.with_human_pass(page(host, "/"));
        (0..150).filter(|number| site.action(&reader.clone().to(&format!("/page/{number}"))) == "forward").count()
    };
    let first = taken("wiki.example");
    assert!((90..=100).contains(&first), "{first}");
    assert_eq!(taken("blog.example"), first);
}

#[test]
fn a_mistake_is_named_within_its_site() {
    let path =
        |site: &str| policy(&format!(r#""sites": [{{"host": "a.example", {site}}}]"#)).err().unwrap().path().to_owned();
    assert_eq!(path(r#""presets": ["gitea:code"]"#), "sites[0].presets[0]");
    assert_eq!(path(r#""routes": [{"path_regex": "("}]"#), "sites[0].routes[0].path_regex");
    assert_eq!(path(r#""rules": [{"countries": ["DE"], "action": "block"}]"#), "sites[0].rules[0]");
    assert_eq!(path(r#""brand": {"color": "blue-ish"}"#), "sites[0].brand.color");
}
