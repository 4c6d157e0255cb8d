//! What the page script says, and the analyses of it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytemuck::Zeroable;

use super::exchanges::POLICY;
use super::site::{CHROME, NO_ANSWER, Site, page, with_site};
use super::tokens::fill_in;
use crate::detect::agent::browser::Browser;
use crate::detect::batch::Batch;
use crate::detect::report::{Report, decode};
use crate::detect::{Evidence, behavior};
use crate::exchange::Step;
use crate::integrations::Answer;
use crate::store::History;
use crate::tokens::LayoutTask;

pub const ORDINARY: &[u8] = include_bytes!("../../fuzz/seeds/report/chrome");

/// The probe's report as JSON, sent with a good proof.
pub fn report(input: &[u8]) {
    if decode::<Report>(STANDARD.encode(input).as_bytes()).is_some() {
        with_site(POLICY, |site| prove(site, "click", input, NO_ANSWER));
    }
}

/// A batch of behaviour as JSON.
pub fn batch(input: &[u8]) {
    let Some(batch) = decode::<Batch>(STANDARD.encode(input).as_bytes()) else { return };
    let observation = behavior::observe(&batch, Browser::claimed_by(CHROME));
    let (mut history, mut evidence) = (History::zeroed(), Evidence::default());
    // Most signals wait for several batches.
    for is_replayed in [false, true, false, false] {
        observation.press(is_replayed);
        observation.absorb(is_replayed, &mut history);
        behavior::judge(&history, &mut evidence);
    }
    assert!(evidence.judged().all(|(_, confidence)| (0.0..=1.0).contains(&confidence)));
    with_site(POLICY, |site| send(site, "behavior", "cookie: stile=$browser", input, NO_ANSWER));
}

/// Answers a challenge of this kind with good work and this report.
pub fn prove(site: &Site, kind: &str, report: &[u8], provider: Answer<'_>) -> Step {
    let proof = format!("x-stile-challenge: ${kind}\nx-stile-proof: $proof\nx-stile-captcha: a-token");
    // No fuzzer would find the right widths, and without them little else is reached.
    let layout = format!(r#"{{"layout":{:?},"#, LayoutTask::of(&[7; 12]).widths());
    let report = report.strip_prefix(b"{").map_or_else(|| report.into(), |rest| [layout.as_bytes(), rest].concat());
    send(site, "verify", &proof, &report, provider)
}

fn send(site: &Site, name: &str, headers: &str, report: &[u8], provider: Answer<'_>) -> Step {
    let head = page(&format!("POST /.stile/{name}"));
    let request = format!("{head}{headers}\nx-stile-report: {}", STANDARD.encode(report));
    site.send(&fill_in(request.as_bytes(), site.now()), provider)
}
