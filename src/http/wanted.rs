//! Whether a request asks for a file and not a page. It is only a claim, so the answer must be checked too.

use super::Request;

const FILE_ENDINGS: &str = "rss atom rdf xml opml ics ical ifb vcf vcard \
    png jpg jpeg gif webp avif jxl svg ico bmp tif tiff heic \
    mp3 m4a m4b aac ogg oga opus flac wav wma mp4 m4v m4s ts mkv webm mov avi ogv wmv mpg mpeg flv m3u m3u8 mpd pls vtt srt \
    pdf epub mobi azw3 cbz djvu doc docx xls xlsx ppt pptx odt ods odp rtf csv tsv txt \
    zip gz tgz bz2 tbz2 xz txz zst lz lzma 7z rar tar iso img qcow2 ova bin dmg pkg exe msi msix appimage deb rpm apk \
    flatpakref snap jar war whl gem crate nupkg phar crx xpi vsix torrent sh ps1 \
    asc sig minisig gpg md5 sha1 sha256 sha512 sha256sum";
/// A last segment, a parameter's name or a parameter's value that is one of these asks for a feed or a download.
const FILE_WORDS: &str =
    "feed feeds rss rss2 rdf atom podcast ical ics icalendar webcal vcard download sha256sums sha512sums";
const FOLDERS: &str = "feed feeds rss ical download downloads dl";
/// The last segments of JSON that is made for other servers to read.
const JSON_NAMES: &str = "feed.json oembed oembed.json embed nodeinfo";
/// A feed of search results costs the application a search.
const SEARCH_PARAMETERS: &str = "s q search query";
const PAGE_ENDINGS: &str = "html htm xhtml shtml";
const FILE_TYPES: [&str; 14] = [
    "image/",
    "audio/",
    "video/",
    "text/calendar",
    "text/vcard",
    "application/rss+xml",
    "application/atom+xml",
    "application/rdf+xml",
    "application/feed+json",
    "application/activity+json",
    "application/ld+json",
    "application/jrd+json",
    "application/pdf",
    "application/octet-stream",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// A feed, a calendar, an image, media, a document or a download.
    File,
    /// A JSON feed or an oEmbed description, which servers send as plain `application/json`.
    Json,
}

impl Wanted {
    pub fn by(request: &Request<'_>) -> Option<Self> {
        let (path, headers) = (request.path.raw, request.headers);
        let mut segments = path.rsplit(|byte| *byte == b'/').filter(|segment| !segment.is_empty());
        let name = segments.next().unwrap_or_default();
        let ending = ending_of(name);
        if !request.is_read() {
            return is_calendar_sync(request.method, ending).then_some(Self::File);
        }
        if is_one_of(JSON_NAMES, name) {
            return Some(Self::Json);
        }
        let names_a_file = |word: &[u8]| is_one_of(FILE_WORDS, word) || is_one_of(FILE_ENDINGS, ending_of(word));
        let accepts_a_file = headers
            .items("accept")
            .next()
            .is_some_and(|first| FILE_TYPES.iter().any(|start| first.starts_with(start.as_bytes())));
        let is_file = names_a_file(name)
            || segments.take(8).any(|folder| is_one_of(FOLDERS, folder))
            || request.path.query.split(|byte| b"&=".contains(byte)).take(32).any(names_a_file)
            || accepts_a_file
            // Players ask in these ways.
            || headers.has("icy-metadata")
            || headers.has("range") && !is_named_as_a_page(path);
        let mut names =
            request.path.query.split(|byte| *byte == b'&').filter_map(|pair| pair.split(|byte| *byte == b'=').next());
        (is_file && !is_one_of(PAGE_ENDINGS, ending) && !names.any(|name| is_one_of(SEARCH_PARAMETERS, name)))
            .then_some(Self::File)
    }
}

/// Whether a path can hardly be anything but a page.
pub fn is_named_as_a_page(path: &[u8]) -> bool {
    path.ends_with(b"/") || is_one_of(PAGE_ENDINGS, ending_of(path))
}

/// CalDAV and CardDAV clients read with methods of their own, and write one event or contact at a time.
fn is_calendar_sync(method: &str, ending: &[u8]) -> bool {
    match method {
        "PROPFIND" | "REPORT" | "PROPPATCH" | "MKCALENDAR" | "OPTIONS" => true,
        "PUT" | "DELETE" => is_one_of("ics vcf", ending),
        _ => false,
    }
}

fn ending_of(name: &[u8]) -> &[u8] {
    memchr::memrchr(b'.', name).and_then(|dot| name.get(dot + 1..)).unwrap_or_default()
}

fn is_one_of(list: &str, word: &[u8]) -> bool {
    (1..=12).contains(&word.len())
        && list.as_bytes().split(|byte| *byte == b' ').any(|known| known.eq_ignore_ascii_case(word))
}
