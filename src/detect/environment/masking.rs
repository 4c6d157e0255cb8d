//! A disguise seldom covers everything: the page, a frame, a worker and the headers disagree.

use super::{Subject, is_android_platform};
use crate::detect::agent::browser::{Family, System, chromium_in_brands};
use crate::detect::report::{Identity, Navigator};
use crate::detect::{Evidence, Signal};
use crate::http::Request;

/// For a difference that privacy browsers and embedding apps make on purpose.
const SLIGHT: f32 = 0.3;

pub fn judge(subject: Subject<'_>, request: &Request<'_>, evidence: &mut Evidence) {
    let report = subject.report;
    // An app may name itself to the page and to the network differently, and be no liar.
    let weight = if subject.browser.embedded { SLIGHT } else { 1.0 };
    evidence.note(Signal::HeaderMismatch, weight * difference_from_headers(subject, request));
    if let Some(count) = report.hints.as_ref().and_then(|hints| hints.full_versions).filter(|_| subject.is_desktop()) {
        evidence.check(Signal::AgentOverride, count == 0);
    }
    let Some(navigator) = &report.navigator else { return };
    evidence.note(Signal::NavigatorAnomaly, if contradicts_agent(subject, navigator) { weight } else { 0.0 });
    if let Some(vendor) = expected_vendor(subject.browser.family).filter(|_| !subject.browser.embedded) {
        evidence.check(Signal::WrongVendor, navigator.vendor != vendor);
    }
    let from_worker = report.worker.as_ref().map(|worker| difference(subject, &navigator.identity, &worker.identity));
    if let Some(from_worker) = from_worker {
        evidence.note(Signal::WorkerMismatch, weight * from_worker);
    }
    if let Some(frame) = &report.frame {
        // A change that was made in the page alone shows against both, and is one fact.
        let from_frame = difference(subject, &navigator.identity, &frame.identity);
        evidence.note(
            Signal::FrameMismatch,
            if from_frame > from_worker.unwrap_or(0.0) { weight * from_frame } else { 0.0 },
        );
        evidence.check(Signal::PatchedNatives, !frame.patched.is_empty());
    }
}

fn difference(subject: Subject<'_>, page: &Identity, other: &Identity) -> f32 {
    let platforms_differ = !page.platform.is_empty() && !other.platform.is_empty() && page.platform != other.platform;
    if page.agent != other.agent || platforms_differ {
        // A real phone's "desktop site" switch does not reach its workers.
        let is_real_handheld = subject.is_handheld() && !["Linux x86_64", "Win32"].contains(&other.platform.as_str());
        if is_real_handheld { SLIGHT } else { 1.0 }
    } else if page.cores != other.cores && !subject.has_patched("hardwareConcurrency")
        || page.languages.first() != other.languages.first() && !subject.has_patched("language")
    {
        SLIGHT
    } else {
        0.0
    }
}

/// Compares what the page says with the headers that arrived. Only a filter at the edge sees both.
fn difference_from_headers(subject: Subject<'_>, request: &Request<'_>) -> f32 {
    let (report, headers) = (subject.report, request.headers);
    let hints_differ = report.hints.as_ref().filter(|_| headers.has("sec-ch-ua")).is_some_and(|hints| {
        let platform = headers.text("sec-ch-ua-platform").trim_matches('"');
        chromium_in_brands(&hints.brands) != chromium_in_brands(headers.text("sec-ch-ua"))
            || !platform.is_empty() && platform != hints.platform
    });
    let primary = |tag: &str| tag.split(['-', '_', ',', ';']).next().unwrap_or_default().trim().to_ascii_lowercase();
    let sent = primary(headers.text("accept-language"));
    let languages = report.navigator.as_ref().map_or(&[][..], |navigator| &navigator.identity.languages);
    let language_differs =
        !sent.is_empty() && !languages.is_empty() && languages.iter().all(|tag| primary(tag) != sent);
    // The script cuts a long user agent short.
    let agents_differ = report.agent.is_empty() || !request.user_agent.starts_with(report.agent.trim());
    // A phone in desktop mode sends its own string on some requests, such as those through a service worker.
    let is_phones_own = subject.is_handheld() && request.user_agent.contains("Android");
    if (agents_differ || hints_differ) && !is_phones_own {
        1.0
    } else if agents_differ || hints_differ || language_differs && !subject.has_patched("language") {
        SLIGHT
    } else {
        0.0
    }
}

fn contradicts_agent(subject: Subject<'_>, navigator: &Navigator) -> bool {
    let platform = navigator.identity.platform.as_str();
    let is_any = |prefixes: &[&str]| platform.is_empty() || prefixes.iter().any(|prefix| platform.starts_with(prefix));
    let platform_fits = match subject.browser.system {
        // A phone that asks for the desktop site may claim any system.
        _ if subject.is_handheld() && is_android_platform(platform) && subject.browser.system != System::Ios => true,
        System::Windows => is_any(&["Win"]),
        // An iPad calls itself a Mac, in either place or both.
        System::Mac | System::Ios => is_any(&["Mac", "iP"]),
        System::Android | System::Linux => platform.is_empty() || !is_any(&["Win", "Mac", "iP"]),
        System::Other => true,
    };
    let engine = (navigator.product_sub.as_str(), navigator.eval_length);
    let engine_fits = match subject.browser.family {
        Family::Chromium(_) => engine.0 != "20100101" && engine.1 != 37,
        Family::Firefox(_) => engine.0 != "20030107" && engine.1 != 33,
        Family::WebKit(_) => engine.0 != "20100101" && engine.1 != 33,
        Family::Other => true,
    };
    !(platform_fits && engine_fits)
}

fn expected_vendor(family: Family) -> Option<&'static str> {
    match family {
        Family::Chromium(_) => Some("Google Inc."),
        Family::Firefox(_) => Some(""),
        Family::WebKit(_) => Some("Apple Computer, Inc."),
        Family::Other => None,
    }
}
