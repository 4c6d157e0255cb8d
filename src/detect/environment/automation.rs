//! Marks that a driver or a headless browser leaves.

use super::Subject;
use crate::detect::agent::browser::Family;
use crate::detect::report::Screen;
use crate::detect::{Evidence, Signal};

/// How each tool's globals begin. The frameworks that pages use have names of their own.
const GLOBALS: [(Signal, &[&str]); 6] = [
    (
        Signal::Selenium,
        &[
            "$cdc_",
            "$wdc_",
            "$chrome_asyncScriptInfo",
            "__webdriver_",
            "__selenium_",
            "__driver_evaluate",
            "__driver_unwrapped",
            "__fxdriver_",
            "_selenium",
            "callSelenium",
        ],
    ),
    (Signal::Playwright, &["__playwright", "__pwInitScripts", "__pwClock", "__pw_"]),
    (Signal::Puppeteer, &["__puppeteer", "puppeteer___", "__ariaQuerySelector"]),
    (Signal::Phantomjs, &["callPhantom", "__phantomas"]),
    (Signal::DomAutomation, &["domAutomation"]),
    (Signal::SeleniumIde, &["_Selenium_IDE_Recorder"]),
];

/// The layout of headless Chromium on Linux: American, with a European and a Japanese key
/// besides, but not the second Japanese one. No keyboard is made like that.
const HEADLESS_KEYBOARD: (u32, &str) = (49, "'<¥");

const CHROMIUM_HEADLESS_SCREEN: [f32; 2] = [800.0, 600.0];
const FIREFOX_HEADLESS_SCREEN: [f32; 2] = [1366.0, 768.0];

pub fn judge(subject: Subject<'_>, evidence: &mut Evidence) {
    let report = subject.report;
    if let Some(navigator) = &report.navigator {
        let in_frame = report.frame.as_ref().is_some_and(|frame| frame.identity.webdriver);
        evidence.check(Signal::Webdriver, navigator.identity.webdriver || in_frame);
    }
    if let Some(names) = &report.traces {
        globals(names, evidence);
    }
    let worker_agent = report.worker.as_ref().map(|worker| &worker.identity.agent);
    let mut names =
        [Some(&report.agent), worker_agent, report.hints.as_ref().map(|hints| &hints.brands)].into_iter().flatten();
    let says_headless = names.any(|name| name.contains("HeadlessChrome"));
    evidence.check(Signal::HeadlessAgent, says_headless);
    evidence.check(Signal::Headless, says_headless || has_headless_keyboard(subject));
    evidence.check(Signal::Phantomjs, report.agent.contains("PhantomJS"));
    if let Some(frame) = &report.frame {
        evidence.check(Signal::DevtoolsProtocol, frame.stack_was_read);
        evidence.check(Signal::Puppeteer, is_stealth_plugin(subject));
    }
    if let Some(screen) = report.screen.as_ref().filter(|_| subject.is_desktop()) {
        evidence.check(Signal::NoPointer, screen.pointerless);
        evidence.check(
            Signal::Headless,
            screen.pointerless && (has_headless_screen(subject, screen) || is_bare_chromium(subject)),
        );
        evidence.check(Signal::EmulatedViewport, subject.is_chromium() && is_emulated(screen));
    }
}

fn globals(names: &[String], evidence: &mut Evidence) {
    let has = |prefixes: &[&str]| names.iter().any(|name| prefixes.iter().any(|prefix| name.starts_with(prefix)));
    // chromedriver keeps copies of built-ins under one prefix, which is often renamed.
    let mut stems = names.iter().filter_map(|name| name.strip_suffix("_Array"));
    let has_copies =
        stems.any(|stem| ["_Promise", "_Symbol"].iter().all(|end| names.contains(&format!("{stem}{end}"))));
    evidence.check(Signal::Selenium, has_copies);
    evidence.check(Signal::ToolGlobals, has_copies || has(&["__nightmare"]));
    // The Phantom wallet's globals begin the same way as PhantomJS's.
    let has_phantom = names.iter().any(|name| name == "_phantom");
    evidence.check(Signal::Phantomjs, has_phantom);
    evidence.check(Signal::ToolGlobals, has_phantom);
    for (signal, prefixes) in GLOBALS {
        evidence.check(signal, has(prefixes));
        // These two are counted on their own.
        if !matches!(signal, Signal::DomAutomation | Signal::SeleniumIde) {
            evidence.check(Signal::ToolGlobals, has(prefixes));
        }
    }
}

fn has_headless_keyboard(subject: Subject<'_>) -> bool {
    let report = subject.report;
    // ChromeOS and Android supply layouts of their own making. A claim to be one is held against
    // the worker's platform, which an override does not reach.
    let platform = report.worker.as_ref().map_or("", |worker| worker.identity.platform.as_str());
    // Browsers on Qt's build of the engine report this layout too. Those that hide its name list no plugins.
    let is_qt = report.agent.contains("QtWebEngine/") || report.navigator.as_ref().is_some_and(|it| it.plugins == 0);
    let is_exempt = is_qt || report.agent.contains("CrOS") || subject.is_handheld() && platform != "Linux x86_64";
    !is_exempt
        && report
            .keyboard
            .as_ref()
            .is_some_and(|keyboard| (keyboard.keys, keyboard.sample.as_str()) == HEADLESS_KEYBOARD)
}

/// The small headless build lacks all that Chrome adds to the engine. So do other browsers on that engine, which have a pointer.
fn is_bare_chromium(subject: Subject<'_>) -> bool {
    let is_bare = subject
        .report
        .navigator
        .as_ref()
        .is_some_and(|navigator| !navigator.has_chrome_object && navigator.plugins == 0);
    subject.is_chromium() && is_bare
}

fn has_headless_screen(subject: Subject<'_>, screen: &Screen) -> bool {
    match subject.browser.family {
        Family::Chromium(_) => screen.size == CHROMIUM_HEADLESS_SCREEN,
        Family::Firefox(_) => [screen.size, screen.available, screen.outer] == [FIREFOX_HEADLESS_SCREEN; 3],
        _ => false,
    }
}

/// Zoom, snapped windows and second monitors make most proportions possible, but not these.
/// The device mode of DevTools shows neither, since it resizes the window along with the screen.
fn is_emulated(screen: &Screen) -> bool {
    let ([width, height], [_, outer_height]) = (screen.size, screen.outer);
    let page_fills_screen_inside_larger_window = screen.inner == screen.size && outer_height > height + 50.0;
    let upright_on_wide_screen = screen.inner == CHROMIUM_HEADLESS_SCREEN && screen.portrait && width > height;
    page_fills_screen_inside_larger_window || upright_on_wide_screen
}

/// It sets the user agent through the protocol, which reaches workers, and patches the rest in
/// the page. An extension cannot do the first, and DevTools does not do the second.
/// A privacy extension beside DevTools patches one member, and the plugin several.
fn is_stealth_plugin(subject: Subject<'_>) -> bool {
    let report = subject.report;
    let (Some(navigator), Some(frame), Some(worker)) = (&report.navigator, &report.frame, &report.worker) else {
        return false;
    };
    let is_overridden =
        worker.identity.agent == report.agent && worker.identity.platform != navigator.identity.platform;
    frame.stack_was_read && frame.patched.len() > 1 && is_overridden
}
