//! Hardware and features that are odd for the browser. Each is weak: people have all of these.

use super::Subject;
use crate::detect::report::{Navigator, Screen};
use crate::detect::{Evidence, Signal};

const SOFTWARE_RENDERERS: [&str; 3] = ["SwiftShader", "llvmpipe", "OffScreen"];

pub fn judge(subject: Subject<'_>, evidence: &mut Evidence) {
    let report = subject.report;
    if let Some(navigator) = &report.navigator {
        evidence.check(Signal::Languages, navigator.identity.languages.is_empty());
        plugins(subject, navigator, evidence);
    }
    if let Some(screen) = &report.screen {
        evidence.check(Signal::Screen, is_impossible(screen));
    }
    if let Some(permissions) = report.permissions.as_ref().filter(|_| subject.is_chromium() && subject.is_desktop()) {
        let accounts = (permissions.notification.as_str(), permissions.query.as_str());
        evidence.check(Signal::Permissions, matches!(accounts, ("denied", "prompt") | ("default", "denied")));
    }
    if let Some(renderer) = report.worker.as_ref().and_then(|worker| worker.renderer.as_ref()) {
        evidence.check(Signal::Webgl, SOFTWARE_RENDERERS.iter().any(|name| renderer.contains(name)));
    }
    if let Some([first, second]) = report.worker.as_ref().and_then(|worker| worker.canvas) {
        evidence.check(Signal::Canvas, first == 0 || first != second);
    }
    if let Some(energy) = report.audio {
        evidence.check(Signal::AudioContext, energy == 0.0);
    }
}

fn plugins(subject: Subject<'_>, navigator: &Navigator, evidence: &mut Evidence) {
    if !subject.is_desktop() || subject.has_patched("plugins") {
        return;
    }
    let claims_viewer_without_plugin = navigator.pdf_viewer == Some(true) && navigator.plugins == 0;
    evidence.check(Signal::Plugins, !navigator.plugins_are_native || claims_viewer_without_plugin);
    // The only plugins left are the PDF viewer's, and a person may turn that off.
    let viewer_is_off = navigator.pdf_viewer == Some(false) && navigator.has_chrome_object;
    if subject.is_chromium() && !viewer_is_off {
        evidence.check(Signal::NoPlugins, navigator.plugins == 0);
        evidence.check(Signal::NoMimeTypes, navigator.mime_types == 0);
    }
}

fn is_impossible(screen: &Screen) -> bool {
    // By its sides, not by width and height, which iOS does not swap on rotation.
    let longest = |[width, height]: [f32; 2]| width.max(height);
    let [width, height] = screen.size;
    width.min(height) < 100.0 || screen.color_depth == 0 || longest(screen.available) > longest(screen.size) + 1.0
}
