//! Every proof needs its own challenge's layout.

use serde_json::{Value, json};

use crate::testing::{Call, FIREFOX, Seen, Site, encode, proof_over, report};
use crate::tokens::LayoutTask;

fn answer(site: &Site, client: &Call, offer: &Value, layout: &Value) -> Seen {
    site.send(&proof_over(client, offer, &encode(&report(client, &json!({"layout": layout})))))
}

#[test]
fn a_wrong_layout_leads_to_the_sum_and_a_limited_pass() {
    let recorded = json!(LayoutTask::of(b"another one!").widths());
    // The first is challenged unseen, and the second gets the click.
    for client in [Call::page("/"), Call::page("/").agent(FIREFOX)] {
        for layout in [&recorded, &json!(vec![0; 16]), &json!([])] {
            let site = Site::new(r#""mode": "gate""#);
            let first = answer(&site, &client, &site.send(&client).offer(), layout);
            assert_eq!((first.header("set-cookie"), &first.offer()["kind"]), (None, &json!("arithmetic")));
            assert_eq!(answer(&site, &client, &first.offer(), layout).json()["level"], "limited");
        }
    }
}

#[test]
fn a_wrong_layout_in_the_background_costs_the_visitor_nothing() {
    let site = Site::new("");
    assert_eq!(site.probe(&Call::page("/"), &json!({"layout": []})).header("set-cookie"), None);
    assert_eq!(site.forwarded(&Call::page("/"), 10), 10);
}
