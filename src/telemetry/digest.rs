//! The events that an alert channel has yet to be told of.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::Event;
use crate::store::{self, Store};
use crate::time::Seconds;

/// A digest holds this many examples of each event. The rest are only counted.
const MAX_EXAMPLES: usize = 10;

/// In the order of `Event::ALL`.
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Digest(#[serde(deserialize_with = "padded")] [Occurrences; Event::ALL.len()]);

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Occurrences {
    pub count: u32,
    pub examples: Vec<(Seconds, Value)>,
}

impl Digest {
    pub fn waiting(store: &dyn Store, channel: &str) -> Self {
        store::read_json(store, &key(channel)).unwrap_or_default()
    }

    /// The events that occurred at least once.
    pub fn events(&self) -> impl Iterator<Item = (Event, &Occurrences)> {
        Event::ALL.into_iter().zip(&self.0).filter(|(_, occurrences)| occurrences.count > 0)
    }

    pub fn add(&mut self, event: Event, now: Seconds, details: &dyn Fn() -> Value) {
        if let Some(occurrences) = self.0.get_mut(event as usize) {
            occurrences.count = occurrences.count.saturating_add(1);
            occurrences.examples.extend((occurrences.examples.len() < MAX_EXAMPLES).then(|| (now, details())));
        }
    }

    pub fn queue(&self, store: &dyn Store, channel: &str, wanted: &[Event]) {
        store::modify_json(store, &key(channel), &mut |waiting: &mut Self| {
            for (event, new) in self.events().filter(|(event, _)| wanted.contains(event)) {
                let Some(old) = waiting.0.get_mut(event as usize) else { continue };
                old.count = old.count.saturating_add(new.count);
                old.examples.extend_from_slice(&new.examples);
                old.examples.truncate(MAX_EXAMPLES);
            }
        });
    }

    /// Takes out what was sent, and leaves what has come since.
    pub fn mark_sent(&self, store: &dyn Store, channel: &str) {
        store::modify_json(store, &key(channel), &mut |waiting: &mut Self| {
            for (left, sent) in waiting.0.iter_mut().zip(&self.0) {
                left.count = left.count.saturating_sub(sent.count);
                left.examples.drain(..sent.examples.len().min(left.examples.len()));
            }
        });
    }
}

/// An earlier release stored fewer events.
fn padded<'de, D: serde::Deserializer<'de>>(stored: D) -> Result<[Occurrences; Event::ALL.len()], D::Error> {
    let mut stored = Vec::deserialize(stored)?.into_iter();
    Ok(std::array::from_fn(|_| stored.next().unwrap_or_default()))
}

fn key(channel: &str) -> String {
    format!("stile/digest1.{channel}")
}
