//! The W3C's extended format, in which a `#Fields:` line names the columns. CloudFront and IIS write it.

use std::borrow::Cow;
use std::sync::LazyLock;

use super::names::{self, Part};
use super::record::Record;

/// The start of CloudFront's standard layout, for lines that have lost their heading.
const CLOUDFRONT: &str = "date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs(Referer) \
    cs(User-Agent) cs-uri-query cs(Cookie) x-edge-result-type x-edge-request-id x-host-header cs-protocol cs-bytes \
    time-taken x-forwarded-for";

pub struct Columns(Vec<Option<(Part, u8)>>);

impl Columns {
    pub fn new(heading: &str) -> Self {
        Self(heading.split_ascii_whitespace().map(|name| names::part(&names::plain(name))).collect())
    }

    pub fn parse<'a>(&self, line: &'a str) -> Result<Record<'a>, &'static str> {
        let has_tabs = line.contains('\t');
        let values = line.split(if has_tabs { '\t' } else { ' ' });
        if values.clone().count() < self.0.len() {
            return Err(super::CUT);
        }
        let mut ranked = names::Ranked::default();
        for (part, value) in self.0.iter().zip(values).filter_map(|(part, value)| Some(((*part)?, value))) {
            // IIS writes a plus for each space.
            let is_spaced = !has_tabs && matches!(part.0, Part::UserAgent | Part::ForwardedFor);
            ranked.offer(part, if is_spaced { value.replace('+', " ").into() } else { Cow::Borrowed(value) });
        }
        Ok(ranked.into_record())
    }
}

/// `None` unless the line starts with a date and a time, as CloudFront's do.
pub fn cloudfront(line: &str) -> Option<Result<Record<'_>, &'static str>> {
    static COLUMNS: LazyLock<Columns> = LazyLock::new(|| Columns::new(CLOUDFRONT));
    let is_tab_at = |index| line.as_bytes().get(index) == Some(&b'\t');
    (is_tab_at(10) && is_tab_at(19)).then(|| COLUMNS.parse(line))
}
