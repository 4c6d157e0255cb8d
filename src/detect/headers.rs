//! Headers that contradict the browser that the user agent claims.
//!
//! Each check holds a browser only to what its version really sends: nothing beginning `Sec-`
//! over plain http, nothing new from an old browser, and little from an embedded one.

use super::{Evidence, Signal};
use crate::detect::agent::browser::{Browser, Family, System, after, chromium_in_brands};
use crate::http::Request;

pub fn judge(request: &Request<'_>, browser: Browser, evidence: &mut Evidence) {
    if browser.family == Family::Other || request.is_stream() {
        return;
    }
    client_hints(request, browser, evidence);
    fetch_metadata(request, browser, evidence);
    // Media and downloads are often fetched by the system, under the browser's name.
    if !request.headers.has("range") {
        negotiation(request, evidence);
    }
}

fn client_hints(request: &Request<'_>, browser: Browser, evidence: &mut Evidence) {
    let brands = request.headers.text("sec-ch-ua");
    // An app can set its WebView's user agent, as for "desktop site", but not the hints.
    if browser.embedded || after(brands, "Android WebView").is_some() {
        return;
    }
    if brands.is_empty() {
        if matches!(browser.family, Family::Chromium(93..)) && request.secure && request.is_navigation() {
            evidence.check(Signal::HintsMissing, true);
        }
        return;
    }
    let version_differs = match browser.family {
        Family::Chromium(major) => chromium_in_brands(brands).is_some_and(|hint| hint.abs_diff(major) > 1),
        _ => true,
    };
    let platform = request.headers.text("sec-ch-ua-platform").trim_matches('"');
    evidence.check(Signal::HintsMissing, false);
    evidence.check(Signal::HintsMismatch, version_differs || platform_differs(platform, browser.system));
}

/// Whether a platform hint rules out the system in the user agent.
fn platform_differs(hint: &str, claimed: System) -> bool {
    match hint {
        "Windows" => claimed != System::Windows,
        "macOS" => claimed != System::Mac,
        "Linux" => !matches!(claimed, System::Linux | System::Android),
        // An Android browser that is asked for the desktop site may claim any computer.
        "Android" => claimed == System::Ios,
        _ => false,
    }
}

fn fetch_metadata(request: &Request<'_>, browser: Browser, evidence: &mut Evidence) {
    let headers = request.headers;
    let sends_it = matches!(browser.family, Family::Chromium(80..) | Family::Firefox(90..) | Family::WebKit(17..));
    if headers.has("sec-fetch-mode") {
        // Node's fetch sends `Sec-Fetch-Mode` without the other two headers.
        evidence.check(Signal::FetchMetadata, !headers.has("sec-fetch-site") && !request.is_preflight());
    } else if sends_it && request.secure && !browser.embedded {
        evidence.check(Signal::FetchMetadata, true);
    }
}

fn negotiation(request: &Request<'_>, evidence: &mut Evidence) {
    let headers = request.headers;
    let accept = headers.text("accept");
    let is_page = match headers.bytes("sec-fetch-dest") {
        // A browser asks for anything at all only on behalf of a page, which it usually names.
        b"" => matches!(accept, "" | "*/*") && !headers.has("referer") && !headers.has("origin"),
        destination => destination == b"document",
    };
    evidence.check(Signal::AcceptMismatch, is_page && after(accept, "text/html").is_none());
    evidence.check(Signal::LanguageMissing, matches!(headers.bytes("accept-language"), b"" | b"*"));
    evidence.check(Signal::EncodingMissing, after(headers.text("accept-encoding"), "gzip").is_none());
}

#[cfg(test)]
mod tests {
    use crate::testing::{CHROME, Call, FIREFOX, Site};

    fn signals(call: Call) -> Vec<String> {
        Site::new(r#""mode": "observe""#).send(&call).signals
    }

    const NONE: [&str; 0] = [];

    #[test]
    fn a_browser_is_clean_over_https_and_plain_http() {
        assert_eq!(signals(Call::page("/").https()), NONE);
        assert_eq!(signals(Call::page("/").without("sec-")), NONE);
    }

    #[test]
    fn https_without_the_sec_headers_is_noticed() {
        assert_eq!(signals(Call::page("/").https().without("sec-")), ["hints-missing", "fetch-metadata"]);
    }

    #[test]
    fn old_browsers_and_web_views_are_not_held_to_them() {
        let web_view = "Mozilla/5.0 (Linux; Android 13; Pixel 7; wv) AppleWebKit/537.36 (KHTML, like Gecko) \
                        Version/4.0 Chrome/110.0.0.0 Mobile Safari/537.36";
        for agent in [&CHROME.replace("140", "70"), &FIREFOX.replace("140", "78"), web_view] {
            assert_eq!(signals(Call::page("/").https().without("sec-").agent(agent)), NONE, "{agent}");
        }
    }

    #[test]
    fn hints_must_agree_with_the_user_agent() {
        assert_eq!(signals(Call::page("/").agent(FIREFOX)), ["hints-mismatch"]);
        assert_eq!(signals(Call::page("/").agent(&CHROME.replace("140", "120"))), ["hints-mismatch"]);
        assert_eq!(signals(Call::page("/").header("sec-ch-ua-platform", "\"Linux\"")), ["hints-mismatch"]);
    }

    #[test]
    fn android_may_ask_for_the_desktop_site() {
        let desktop = CHROME.replace("Windows NT 10.0; Win64; x64", "X11; Linux x86_64");
        assert_eq!(signals(Call::page("/").agent(&desktop).header("sec-ch-ua-platform", "\"Android\"")), NONE);
    }

    #[test]
    fn a_library_with_a_borrowed_user_agent_is_noticed() {
        let library = Call::bare("/").agent(CHROME).header("accept", "*/*").header("accept-encoding", "gzip");
        assert_eq!(signals(library), ["accept-mismatch", "language-missing"]);
    }

    #[test]
    fn sockets_and_media_need_no_page_headers() {
        assert_eq!(signals(Call::bare("/").agent(CHROME).https().header("sec-websocket-version", "13")), NONE);
        assert_eq!(signals(Call::bare("/").agent(CHROME).header("range", "bytes=0-")), NONE);
    }
}
