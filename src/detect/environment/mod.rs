//! Judging the page script's report.

mod automation;
pub mod device;
mod fingerprint;
mod masking;
#[cfg(test)]
mod tests;
mod timing;

use super::{Evidence, Signal};
use crate::detect::agent::browser::{Browser, Family, System};
use crate::detect::report::Report;
use crate::http::Request;

/// A report, with the browser that it claims to come from.
#[derive(Clone, Copy)]
struct Subject<'a> {
    report: &'a Report,
    browser: Browser,
}

pub fn judge(report: &Report, request: &Request<'_>, evidence: &mut Evidence) {
    let subject = Subject { report, browser: Browser::claimed_by(&report.agent) };
    // These three read plain properties, so no browser fails them; leaving them out hides something.
    let is_whole = report.navigator.is_some() && report.screen.is_some() && report.traces.is_some();
    evidence.check(Signal::ProbeIncomplete, !is_whole);
    automation::judge(subject, evidence);
    masking::judge(subject, request, evidence);
    fingerprint::judge(subject, evidence);
    timing::judge(report, evidence);
}

impl Subject<'_> {
    fn is_chromium(self) -> bool {
        matches!(self.browser.family, Family::Chromium(_))
    }

    /// A phone or tablet, also when it asks for the desktop site.
    fn is_handheld(self) -> bool {
        let has_touch = self.report.navigator.as_ref().is_some_and(|navigator| navigator.touch_points > 0);
        match self.browser.system {
            System::Android | System::Ios => true,
            System::Mac | System::Linux => has_touch,
            System::Windows | System::Other => false,
        }
    }

    /// A whole browser on a computer, of which the most can be expected.
    fn is_desktop(self) -> bool {
        !self.is_handheld() && !self.browser.embedded
    }
}
