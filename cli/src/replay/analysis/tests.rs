use stile_filter::Address;

use super::*;

const CHROME: &str =
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36";
const FIREFOX: &str = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0";
const START: u32 = 1_800_000_000;

fn file(settings: &str) -> PolicyFile {
    let comma = if settings.is_empty() { "" } else { "," };
    PolicyFile::read(format!(r#"{{"secret": {{"env": "UNSET"}}{comma}{settings}}}"#).as_bytes()).unwrap()
}

fn page(user_agent: &str) -> Entry<'_> {
    let (peer, user_agent) = (Address::parse(b"203.0.113.7"), Some(user_agent));
    Entry { time: START, peer, user_agent, method: "GET", target: "/page", ..Entry::default() }
}

fn run<'a>(settings: &str, entries: impl IntoIterator<Item = Entry<'a>>) -> Report {
    let mut replay = Replay::new(&file(settings), None).unwrap();
    entries.into_iter().for_each(|entry| replay.see(&entry));
    replay.report(10)
}

fn outcomes(report: &Report) -> String {
    let shares = report.policy.outcomes.iter().filter(|share| share.requests > 0);
    shares.map(|share| format!("{} {}", share.requests, share.outcome)).collect::<Vec<_>>().join(", ")
}

#[test]
fn what_a_log_lacks_counts_against_nobody() {
    let strict = r#""scoring": {"challenge_at": 1, "instant": ["hints-missing"]},
        "rules": [{"headers": {"cookie": "^$"}, "action": "block"}, {"headers": {"referer": "^$"}, "action": "block"}],
        "routes": [{"path_prefix": "/contact", "form": {}}]"#;
    let submission = Entry { method: "POST", target: "/contact", ..page(CHROME) };
    let report = run(strict, [page(CHROME), page(FIREFOX), submission, Entry { user_agent: None, ..page("") }]);
    assert_eq!(outcomes(&report), "4 forward");
    assert!(report.policy.signals.rows.is_empty());
    assert!(report.policy.notes[0].ends_with("left out: rule-0."));
}

#[test]
fn a_browser_is_never_reported_as_stopped_for_want_of_its_pass() {
    assert_eq!(outcomes(&run("", [page(CHROME); 30])), "10 forward, 20 needs-pass");
    assert_eq!(outcomes(&run(r#""mode": "gate""#, [page(CHROME); 3])), "3 needs-pass");
    let office = r#""rate_limit": {"requests": 10}, "scoring": {"challenge_at": 20}"#;
    assert_eq!(outcomes(&run(office, [page(CHROME); 50])), "5 forward, 45 needs-pass");
}

#[test]
fn programs_and_rules_are_judged_as_in_the_proxy() {
    let rule = r#""rules": [{"user_agent": "Firefox", "action": "challenge"}]"#;
    assert_eq!(outcomes(&run(rule, [page("curl/8.5.0"), page(""), page(FIREFOX)])), "2 challenge, 1 block");
    assert_eq!(outcomes(&run("", [page("Mozilla/5.0 (compatible; Googlebot/2.1)"); 61])), "60 forward, 1 throttle");
}

#[test]
fn only_pages_that_were_served_use_the_allowance() {
    let others = [Entry { target: "/a.css?v=1", ..page(CHROME) }, Entry { status: Some("404"), ..page(CHROME) }];
    assert_eq!(outcomes(&run("", others.repeat(20))), "40 forward");
    assert_eq!(outcomes(&run("", [Entry { peer: None, ..page(CHROME) }; 20])), "20 forward");
    assert_eq!(outcomes(&run("", [Entry { target: "/.stile/verify", ..page(CHROME) }])), "1 not-judged");
}

#[test]
fn the_clock_is_the_logs_even_when_an_older_file_follows() {
    let slow = |start| (0..200).map(move |index| Entry { time: start + index * 120, ..page(CHROME) });
    assert_eq!(outcomes(&run("", slow(START))), "200 forward");
    let report = run("", slow(START).chain(slow(START - 86_400)));
    assert!(report.policy.outcomes[0].requests > 340 && report.notes[0].contains("back in time"));
}

#[test]
fn leaving_observe_is_a_difference() {
    let mut replay = Replay::new(&file(r#""mode": "observe""#), Some(&file(""))).unwrap();
    [page(CHROME), page("curl/8.5.0")].iter().for_each(|entry| replay.see(entry));
    let changes = replay.report(10).difference.unwrap().changes;
    let moves: Vec<_> = changes.iter().map(|change| (&*change.from, &*change.to, change.requests)).collect();
    assert_eq!(moves, [("block (observed)", "block", 1)]);
}

#[test]
fn a_large_change_does_not_hide_a_small_one() {
    let rules =
        r#""rules": [{"user_agent": "Googlebot", "action": "challenge"}, {"user_agent": "curl", "action": "allow"}]"#;
    let mut replay = Replay::new(&file(""), Some(&file(rules))).unwrap();
    let crawler = Entry { target: "/news?token=1", ..page("Mozilla/5.0 (compatible; Googlebot/2.1)") };
    [page("curl/8.5.0"), page("curl/8.5.0"), crawler].iter().for_each(|entry| replay.see(entry));
    let changes = replay.report(1).difference.unwrap().changes;
    assert_eq!((&*changes[0].to, changes[0].reasons[0].from.as_deref()), ("forward", Some("score")));
    let Change { to, agents, paths, .. } = &changes[1];
    assert_eq!([to, &agents.rows[0].name, &paths.rows[0].name], ["challenge", crawler.user_agent.unwrap(), "/news"]);
}

#[test]
fn an_untrusted_proxy_is_noted_whatever_the_log_settings() {
    let mut document = serde_json::Map::new();
    blind::blindfold(&mut document);
    assert_eq!(document["log"]["per_second"], 0);
    let proxied = Entry { peer: Address::parse(b"10.0.0.1"), forwarded_for: "192.0.2.1", ..page(CHROME) };
    let report =
        run(r#""log": {"decisions": "all", "per_second": 1}"#, [page("curl/8.5.0"); 600].into_iter().chain([proxied]));
    assert!(report.policy.notes[0].contains("trusted_proxies"));
}

fn answered<'a>(status: &'a str, method: &'a str, target: &'a str, user_agent: &'a str) -> [Entry<'a>; 3] {
    [Entry { method, target, status: Some(status), ..page(user_agent) }; 3]
}

#[test]
fn presets_are_suggested_for_what_the_site_answered_and_not_for_what_scanners_tried() {
    let log = [
        answered("200", "POST", "/wp-cron.php?doing_wp_cron=1", "WordPress/6.6; https://blog.example"),
        answered("404", "GET", "/w/load.php?a", CHROME),
    ];
    let Suggestions { presets, rules } = run("", log.concat()).suggestions;
    assert_eq!((presets.iter().map(|preset| preset.name).collect::<Vec<_>>(), rules.len()), (vec!["wordpress"], 0));
    assert!(run(r#""presets": ["wordpress"]"#, log.concat()).suggestions.presets.is_empty());
}

#[test]
fn a_suggested_rule_lets_its_program_in_and_opens_nothing_else() {
    let wanted = [
        answered("200", "POST", "/hooks/0123456789abcdef01", "Stripe/1.0 (+https://stripe.com/docs/webhooks)"),
        answered("200", "GET", "/status", "Go-http-client/1.1"),
    ];
    let unwanted = [answered("200", "GET", "/about", "GPTBot/1.2"), answered("404", "GET", "/", "Go-http-client/1.1")];
    let log = [wanted.concat(), unwanted.concat()].concat();
    let rules: Vec<_> = run("", log.clone()).suggestions.rules.into_iter().map(|suggested| suggested.rule).collect();
    let settings = format!(r#""rules": {}"#, serde_json::json!(rules));
    assert_eq!(outcomes(&run(&settings, wanted.concat())), "6 forward");
    assert_eq!(outcomes(&run(&settings, unwanted.concat())), "6 block");
}

#[test]
fn no_rule_is_suggested_for_guessing_passwords_or_fetching_secrets() {
    let attacks = [("POST", "/wp-login.php"), ("POST", "/xmlrpc.php"), ("POST", "/contact"), ("GET", "/.env")];
    let requests = attacks.into_iter().chain([("POST", "/hooks/a"), ("POST", "/hooks/b")]);
    let log = requests.map(|(method, path)| answered("200", method, path, "Go-http-client/1.1"));
    let rules = run("", log.collect::<Vec<_>>().concat()).suggestions.rules;
    let names: Vec<_> = rules.iter().map(|suggested| &suggested.rule["name"]).collect();
    assert_eq!(names, ["open-go-http-client", "open-go-http-client-2"]);
}
