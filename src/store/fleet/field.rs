//! The four kinds of field that proxies can change at once and still agree on.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

use crate::store::Window;
use crate::time::Seconds;

/// Two ends of a window that are this close are the same, seen through two clocks.
const SLACK: Seconds = 3;

pub enum Field<'a> {
    /// Adds up. From the given total on, every proxy is told; 0 is never.
    Count(&'a mut Window, u32),
    /// The later holds. If true, it is told ahead of other news.
    Until(&'a mut Seconds, bool),
    /// Bits, set until the given time.
    Bits(&'a mut Seconds, &'a mut [u32; 2]),
    /// The higher revision holds, until the given time.
    Whole { revision: u32, until: Seconds, bytes: &'a mut [u8] },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub enum Kind {
    #[serde(rename = "c")]
    Count,
    #[serde(rename = "u")]
    Until,
    #[serde(rename = "b")]
    Bits,
    #[serde(rename = "w")]
    Whole,
}

/// One field of a record in Redis, or a change to it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Part {
    /// Its position in the record's layout.
    #[serde(rename = "f")]
    pub field: usize,
    #[serde(rename = "k")]
    kind: Kind,
    #[serde(rename = "t")]
    pub until: Seconds,
    /// A count, the low bits, or a revision. For `Until`, 1 replaces a later time.
    #[serde(rename = "v")]
    value: i64,
    /// The total that is news, the high bits, or 1 for urgent.
    #[serde(rename = "x", default)]
    extra: i64,
    #[serde(rename = "d", default, skip_serializing_if = "String::is_empty")]
    data: String,
}

impl Field<'_> {
    pub fn change_from(&self, before: &Self, field: usize, now: Seconds) -> Option<Part> {
        let part = |kind, until, value, extra| Part { field, kind, until, value, extra, data: String::new() };
        match (self, before) {
            (Self::Count(after, news_at), Self::Count(before, _)) => {
                let added = i64::from(after.count(now)) - i64::from(before.count(now));
                (added != 0).then(|| {
                    part(Kind::Count, now + after.remaining(now).max(before.remaining(now)), added, (*news_at).into())
                })
            }
            (Self::Until(after, is_urgent), Self::Until(before, _)) => {
                (after != before).then(|| part(Kind::Until, **after, (after < before).into(), (*is_urgent).into()))
            }
            // Redis's bit operations are signed.
            (Self::Bits(until, [low, high]), Self::Bits(old_until, old)) => ([*low, *high] != **old
                || until != old_until)
                .then(|| part(Kind::Bits, **until, low.cast_signed().into(), high.cast_signed().into())),
            (Self::Whole { revision, until, bytes }, Self::Whole { revision: old, .. }) => (revision > old)
                .then(|| Part { data: STANDARD.encode(bytes), ..part(Kind::Whole, *until, (*revision).into(), 0) }),
            _ => None,
        }
    }

    /// `part` is live, and by this proxy's clock. What was counted here and is not yet sent stays.
    pub fn merge(&mut self, part: &Part, now: Seconds) {
        match (self, part.kind) {
            (Self::Count(window, _), Kind::Count) => {
                let is_newer = part.until - now > window.remaining(now).saturating_add(SLACK);
                // A count falls to nothing only when it is reset.
                let own = if is_newer || part.value == 0 { 0 } else { window.count(now) };
                **window = Window::default();
                window.add_many(own.max(part.value.clamp(0, u32::MAX.into()) as u32), now, part.until - now);
            }
            (Self::Until(until, _), Kind::Until) => **until = part.until.max(**until),
            (Self::Bits(until, [low, high]), Kind::Bits) => {
                if part.until > until.saturating_add(SLACK) {
                    (*low, *high) = (0, 0);
                }
                (**until, *low, *high) = (part.until, *low | part.value as u32, *high | part.extra as u32);
            }
            (Self::Whole { revision, until, bytes }, Kind::Whole)
                if part.value >= (*revision).into() || *until <= now =>
            {
                if let Some(newer) = STANDARD.decode(&part.data).ok().filter(|newer| newer.len() == bytes.len()) {
                    bytes.copy_from_slice(&newer);
                }
            }
            _ => {}
        }
    }
}

impl Part {
    /// Makes this the sum of itself and another change to the same field.
    pub fn absorb(&mut self, other: Self, now: Seconds) {
        match self.kind {
            Kind::Until if other.value == 0 => self.until = self.until.max(other.until),
            _ if self.until <= now => *self = other,
            Kind::Count if other.until > now => self.value += other.value,
            Kind::Bits if other.until > now => {
                (self.value, self.extra) = (self.value | other.value, self.extra | other.extra)
            }
            Kind::Whole if other.value >= self.value => *self = other,
            Kind::Until => *self = other,
            _ => {}
        }
    }
}
