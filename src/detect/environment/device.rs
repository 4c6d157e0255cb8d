//! One device that earns passes from many networks.

use super::Subject;
use crate::detect::agent::browser::Browser;
use crate::detect::report::Report;
use crate::detect::{Evidence, Signal};

const MANY_NETWORKS: u32 = 16;

/// Phones of one model are indistinguishable, so for them it takes far more and means half.
const MANY_NETWORKS_FOR_A_PHONE: u32 = 56;

/// Coarse on purpose: it tells kinds of device apart, not people. It is only ever kept hashed.
pub fn traits(report: &Report) -> String {
    let navigator =
        report.navigator.as_ref().map(|it| (&it.identity.languages, it.identity.cores as u32, &it.time_zone));
    let screen = report.screen.as_ref().map(|screen| screen.size.map(|side| side as u32));
    let graphics = report.worker.as_ref().map(|worker| (&worker.renderer, worker.canvas.filter(|[a, b]| a == b)));
    format!("{}{navigator:?}{screen:?}{graphics:?}", report.agent)
}

pub fn judge(report: &Report, networks: u32, evidence: &mut Evidence) {
    let is_handheld = Subject { report, browser: Browser::claimed_by(&report.agent) }.is_handheld();
    let (many, confidence) = if is_handheld { (MANY_NETWORKS_FOR_A_PHONE, 0.5) } else { (MANY_NETWORKS, 1.0) };
    evidence.note(Signal::SharedDevice, if networks >= many { confidence } else { 0.0 });
}
