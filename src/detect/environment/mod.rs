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
        let navigator = self.report.navigator.as_ref();
        let has_touch = navigator.is_some_and(|navigator| navigator.touch_points > 0);
        match self.browser.system {
            System::Android | System::Ios => true,
            System::Mac | System::Linux => has_touch,
            // Browsers built on Android's WebView borrow a Windows string for that.
            System::Windows | System::Other => {
                has_touch && navigator.is_some_and(|navigator| is_android_platform(&navigator.identity.platform))
            }
        }
    }

    /// Whether a script has replaced this member of `navigator`. That is counted once, as `patched-natives`.
    fn has_patched(self, member: &str) -> bool {
        self.report.frame.as_ref().is_some_and(|frame| frame.patched.iter().any(|name| name.starts_with(member)))
    }

    /// A whole browser on a computer, of which the most can be expected.
    fn is_desktop(self) -> bool {
        !self.is_handheld() && !self.browser.embedded
    }
}

fn is_android_platform(platform: &str) -> bool {
    platform.starts_with("Linux arm") || platform.starts_with("Linux aarch")
}
