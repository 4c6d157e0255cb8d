//! What kind of client a string is laid out like, whatever it calls itself.

use std::ops::Range;

use super::desktop::Vocabulary;
use super::matcher::Matcher;
use super::text;

/// How the platform comments that hold no model begin.
const MODELLESS: [&[u8]; 4] = [b"compatible", b"windows nt", b"windows;", b"x11; u;"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClientKind {
    /// Like no browser.
    Foreign,
    /// An app on someone's computer or phone, fetching without a browser engine.
    Native,
    /// A mainstream desktop browser, whose strings vary little.
    Desktop,
    /// A phone, TV, console or rare browser, with free text such as a model name.
    Device,
    /// A browser inside an app, which adds whatever it likes.
    App,
}

impl ClientKind {
    /// Where the device's model may be, which can spell anything.
    pub fn model(self, ua: &[u8]) -> Range<usize> {
        let comment = match self {
            Self::Device | Self::App => text::first_comment(ua).unwrap_or_default(),
            _ => return 0..0,
        };
        let inside = text::after(ua, comment.start + 1);
        if MODELLESS.iter().any(|start| inside.starts_with(start)) {
            return 0..0;
        }
        comment
    }
}

pub struct Outline {
    pub form: ClientKind,
    /// It names a browser engine.
    pub renders: bool,
    /// It says "compatible" as crawlers do, without naming a browser that did so.
    pub poses: bool,
    /// It has text in a place where browsers of its kind have none.
    pub odd: bool,
}

/// The headings of `markers.txt`.
#[derive(Clone, Copy)]
enum Marker {
    Mozilla,
    Engine,
    Khtml,
    Compatible,
    Legacy,
    Rare,
    Desktop,
    Device,
    Apple,
    Safari,
    App,
    Native,
}

#[derive(Default)]
struct Seen(u16);

impl Seen {
    fn has(&self, marker: Marker) -> bool {
        self.0 & (1 << marker as u16) != 0
    }

    fn form(&self) -> ClientKind {
        let engine = self.has(Marker::Engine);
        // Apple's WebViews leave Safari's token out.
        let webview = self.has(Marker::Apple) && !self.has(Marker::Safari);
        if engine && (self.has(Marker::App) || (webview && self.has(Marker::Khtml))) {
            ClientKind::App
        } else if self.has(Marker::Legacy) || self.has(Marker::Rare) || self.has(Marker::Device) {
            ClientKind::Device
        } else if engine && self.has(Marker::Desktop) {
            ClientKind::Desktop
        } else if engine && self.has(Marker::Mozilla) {
            ClientKind::Device
        } else if self.has(Marker::Native) {
            ClientKind::Native
        } else {
            ClientKind::Foreign
        }
    }
}

pub struct Forms {
    markers: Matcher<Marker>,
    desktop: Vocabulary,
}

impl Forms {
    pub fn new() -> Result<Self, String> {
        Ok(Self { markers: Matcher::new(include_str!("markers.txt"), marker)?, desktop: Vocabulary::new() })
    }

    pub fn outline(&self, ua: &[u8]) -> Outline {
        let mut seen = Seen::default();
        let mut khtml = None;
        for hit in self.markers.hits(ua) {
            seen.0 |= 1 << hit.value as u16;
            if matches!(hit.value, Marker::Khtml) {
                khtml.get_or_insert(hit.start);
            }
        }
        let form = seen.form();
        // Internet Explorer takes additions inside its string, never before it.
        let prefixed = form == ClientKind::Device
            && seen.has(Marker::Desktop)
            && !(seen.has(Marker::Device) || seen.has(Marker::Rare))
            && memchr::memmem::find(ua, b"; msie ").is_some()
            && !ua.starts_with(b"mozilla");
        Outline {
            form,
            renders: seen.has(Marker::Engine),
            poses: seen.has(Marker::Compatible) && !seen.has(Marker::Legacy),
            odd: prefixed
                || khtml.is_some_and(|at| is_padded(text::after(ua, at)))
                || (form == ClientKind::Desktop && !self.desktop.covers(ua)),
        }
    }
}

/// Whether the "(KHTML, like Gecko)" that opens `rest` has been added to.
fn is_padded(rest: &[u8]) -> bool {
    // An unclosed comment was cut short or mangled, and then tells nothing.
    memchr::memchr(b')', rest).is_some_and(|end| {
        text::words(text::before(rest, end))
            .skip_while(|word| *word != b"gecko")
            .nth(1)
            .is_some_and(|word| !matches!(word, b"safari" | b"chrome" | b"version"))
    })
}

fn marker(heading: &str) -> Option<Marker> {
    Some(match heading {
        "mozilla" => Marker::Mozilla,
        "engine" => Marker::Engine,
        "khtml" => Marker::Khtml,
        "compatible" => Marker::Compatible,
        "legacy" => Marker::Legacy,
        "rare" => Marker::Rare,
        "desktop" => Marker::Desktop,
        "device" => Marker::Device,
        "apple" => Marker::Apple,
        "safari" => Marker::Safari,
        "app" => Marker::App,
        "native" => Marker::Native,
        _ => return None,
    })
}
