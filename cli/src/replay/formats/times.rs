//! The ways that logs write a time.

use time::format_description::well_known::Iso8601;
use time::format_description::{self, OwnedFormatItem};
use time::{OffsetDateTime, PrimitiveDateTime};

const COMMON: &str = "[day]/[month repr:short case_sensitive:false]/[year]:[hour]:[minute]:[second] \
                      [offset_hour][offset_minute]";

pub struct Times {
    common: OwnedFormatItem,
    /// The last time that was parsed. Neighbouring lines mostly share their second.
    last: (String, Option<u32>),
}

impl Times {
    pub fn new() -> Result<Self, String> {
        let common = format_description::parse_owned::<2>(COMMON).map_err(|error| error.to_string())?;
        Ok(Self { common, last: Default::default() })
    }

    /// Seconds since 1970. A time with no zone is taken as UTC, which shifts all lines alike.
    pub fn parse(&mut self, text: &str) -> Option<u32> {
        if self.last.0 != text {
            self.last.1 = self.parse_anew(text);
            text.clone_into(&mut self.last.0);
        }
        self.last.1
    }

    fn parse_anew(&self, text: &str) -> Option<u32> {
        if let Ok(number) = text.parse::<f64>() {
            // Seconds, or their thousandths, millionths or billionths: only one of them falls in this age.
            let mut seconds = [1.0, 1e3, 1e6, 1e9].into_iter().map(|unit| number / unit);
            return seconds.find(|seconds| (1e8..4e9).contains(seconds)).map(|seconds| seconds as u32);
        }
        let time = OffsetDateTime::parse(text, &self.common).or_else(|_| {
            // HAProxy writes thousandths and no zone.
            OffsetDateTime::parse(&format!("{} +0000", text.split('.').next().unwrap_or_default()), &self.common)
        });
        let time = time.or_else(|_| {
            let text = text.trim_end_matches(" UTC").replacen(' ', "T", 1).replace(' ', "");
            // Some write the date with dashes and the zone without a colon, which ISO 8601 does not allow.
            let text = match text.split_at_checked(text.len().saturating_sub(2)) {
                Some((start, minutes))
                    if start.chars().rev().nth(2).is_some_and(|sign| "+-".contains(sign))
                        && start.contains('T')
                        && !start.ends_with(':') =>
                {
                    format!("{start}:{minutes}")
                }
                _ => text,
            };
            OffsetDateTime::parse(&text, &Iso8601::DEFAULT)
                .or_else(|_| PrimitiveDateTime::parse(&text, &Iso8601::DEFAULT).map(PrimitiveDateTime::assume_utc))
        });
        time.ok()?.unix_timestamp().try_into().ok()
    }
}

pub fn describe(seconds: u32) -> String {
    let time = OffsetDateTime::from_unix_timestamp(seconds.into()).unwrap_or(OffsetDateTime::UNIX_EPOCH);
    format!("{} {:02}:{:02}:{:02}", time.date(), time.hour(), time.minute(), time.second())
}

#[test]
fn every_spelling_is_the_same_moment() {
    let mut times = Times::new().unwrap();
    let spellings = "15/Jan/2027:03:00:00 -0500|2027-01-15T08:00:00.310Z|2027-01-15T09:00:00+01:00|\
                     2027-01-15 08:00:00|15/Jan/2027:08:00:00.123|2027-01-15 09:00:00 +0100|1800000000.5|1800000000123|1800000000123456789";
    spellings.split('|').for_each(|text| assert_eq!(times.parse(text), Some(1_800_000_000), "{text}"));
    assert_eq!(["01/02/2027", "NaN", ""].map(|text| times.parse(text)), [None; 3]);
}
