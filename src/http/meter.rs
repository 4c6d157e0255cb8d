//! The three meters that traffic is counted on. A request only claims one, and the answer decides.

use super::headers::is_html;
use super::{Headers, Request, has_word};

const ASSET_DESTINATIONS: [&str; 11] = [
    "image",
    "style",
    "script",
    "font",
    "audio",
    "video",
    "track",
    "manifest",
    "worker",
    "sharedworker",
    "serviceworker",
];
/// Over plain http, and behind a service worker, only the name may show what is wanted.
const ASSET_ENDINGS: [&str; 24] = [
    "css",
    "js",
    "mjs",
    "wasm",
    "png",
    "jpg",
    "jpeg",
    "gif",
    "webp",
    "avif",
    "svg",
    "ico",
    "woff",
    "woff2",
    "ttf",
    "otf",
    "mp3",
    "mp4",
    "m4s",
    "ts",
    "m3u8",
    "mpd",
    "webm",
    "webmanifest",
];
const ASSET_FAMILIES: [&str; 4] = ["image/", "font/", "audio/", "video/"];
/// What is looked for in other media types, which have several spellings each.
const ASSET_WORDS: [&str; 9] =
    ["css", "javascript", "ecmascript", "wasm", "font", "manifest+json", "mpegurl", "dash+xml", "vtt"];
const CALL_WORDS: [&str; 4] = ["json", "event-stream", "grpc", "protobuf"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Meter {
    Page,
    /// JSON, documents, archives, redirects and errors.
    Data,
    /// Styles, scripts, images, fonts, media, and answers without content.
    #[default]
    Asset,
}

/// What an answer turned out to be.
#[derive(Clone, Copy)]
pub struct Delivery {
    pub meter: Meter,
    pub is_redirect: bool,
    pub is_success: bool,
    /// Whether it is data that is made for a script, such as JSON, and not a document.
    pub is_call: bool,
    /// The length of a page or of data, if it is given.
    pub length: Option<u64>,
}

impl Delivery {
    pub fn of(headers: Headers<'_>) -> Self {
        let (status, media_type) = (headers.bytes(":status"), headers.essence());
        let meter = Meter::of_answer(status, media_type);
        Self {
            meter,
            is_redirect: status.starts_with(b"3"),
            is_success: status.starts_with(b"2"),
            is_call: meter == Meter::Data && CALL_WORDS.iter().any(|word| has_word(media_type, word)),
            length: (meter != Meter::Asset).then(|| headers.text("content-length").parse().ok()).flatten(),
        }
    }

    pub fn is_document(self) -> bool {
        self.is_page_or_data() && !self.is_call
    }

    pub fn is_page(self) -> bool {
        self.meter == Meter::Page
    }

    pub fn is_data(self) -> bool {
        self.meter == Meter::Data
    }

    pub fn is_page_or_data(self) -> bool {
        self.meter != Meter::Asset
    }
}

/// The answer that a request claims it will get.
impl From<Meter> for Delivery {
    fn from(meter: Meter) -> Self {
        Self { meter, is_redirect: false, is_success: true, is_call: meter == Meter::Data, length: None }
    }
}

impl Meter {
    pub fn claimed_by(request: &Request<'_>, is_navigation: bool) -> Self {
        if is_navigation {
            return Self::Page;
        }
        let accepts_asset =
            || ["image/", "text/css"].iter().any(|start| request.headers.text("accept").starts_with(start));
        let destination = request.headers.bytes("sec-fetch-dest");
        let is_asset = ASSET_DESTINATIONS.iter().any(|known| known.as_bytes() == destination)
            || has_asset_name(request.path.raw)
            || accepts_asset();
        if is_asset && request.is_read() { Self::Asset } else { Self::Data }
    }

    /// Any HTML is `Page` here. Whether a fragment counts as one depends on the client's pass.
    fn of_answer(status: &[u8], media_type: &[u8]) -> Self {
        match status {
            b"101" | b"204" | b"304" => Self::Asset,
            [b'2', ..] if is_html(media_type) => Self::Page,
            [b'2', ..] if is_asset_type(media_type) => Self::Asset,
            _ => Self::Data,
        }
    }
}

pub fn has_asset_name(path: &[u8]) -> bool {
    let ending = path.rsplit(|byte| *byte == b'.').next().unwrap_or_default();
    ASSET_ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known.as_bytes()))
}

fn is_asset_type(media_type: &[u8]) -> bool {
    ASSET_FAMILIES.iter().any(|family| media_type.get(..family.len()).is_some_and(|start| has_word(start, family)))
        || ASSET_WORDS.iter().any(|word| has_word(media_type, word))
}
