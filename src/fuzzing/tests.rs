use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use super::site::{NO_ANSWER, with_site};
use super::{TARGETS, answers, exchanges, reports, tokens};
use crate::exchange::Step;
use crate::http::Headers;
use crate::integrations::Answer;

fn inputs(folder: &str, target: &str) -> Vec<(String, Vec<u8>)> {
    let files = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz").join(folder).join(target));
    let paths = files.into_iter().flatten().map(|file| file.unwrap().path());
    paths.map(|path| (path.display().to_string(), fs::read(path).unwrap())).collect()
}

#[test]
fn every_target_takes_its_seeds_and_its_findings() {
    for (name, target) in TARGETS {
        let seeds = inputs("seeds", name);
        assert!(!seeds.is_empty(), "{name} has no seed");
        for (path, input) in seeds.into_iter().chain(inputs("findings", name)) {
            println!("{path}");
            target(&input);
        }
    }
}

/// A target that is turned away at the door would go on passing, and test nothing.
#[test]
fn the_targets_reach_past_the_signatures_and_to_every_service() {
    with_site(exchanges::POLICY, |site| {
        let holder = tokens::fill_in(b"GET /gate\nuser-agent: $chrome\ncookie: stile=$human", site.now());
        assert!(matches!(site.send(&holder, NO_ANSWER), Step::Forward(_)));
    });
    let body = br#"{"success": true, "score": 0.9, "action": "stile", "hostname": "shop.example"}"#;
    let provider = Answer { headers: Headers(&[(b":status", b"200")]), body };
    let outcome = with_site(answers::SERVICES, |site| reports::prove(site, "provider", reports::ORDINARY, provider));
    let Step::Reply(reply) = outcome else { panic!() };
    assert_eq!(reply.status, 200, "{}", reply.body);
    // Twice, since the second input meets a used engine.
    for _ in 0..2 {
        let calls = answers::answer_all(b":status: 500");
        let hosts: BTreeSet<_> = calls.iter().filter_map(|call| call.endpoint.authority.split('.').next()).collect();
        assert_eq!(Vec::from_iter(hosts), ["alerts", "crowdsec", "directory", "list", "neutrino", "proxycheck"]);
    }
    (0..3).for_each(|_| assert_eq!(answers::answer_as_redis(b"").len(), 1));
}
