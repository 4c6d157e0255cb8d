//! What is learnt of each kind of URL: how long it usually takes, and how much of the upstream's time it asks for.

use bytemuck::{Pod, Zeroable};
use serde_json::{Value, json};

use crate::http::UrlKind;
use crate::time::{MINUTE, Seconds};

const CAPACITY: usize = 64;
/// A kind is judged by its own time once it has had this many answers. Until then it is one of "the rest".
const SETTLED_AT: u32 = 4;
/// The kinds that together ask for this share of the upstream's time are the heavy ones.
const HEAVY_SHARE: f32 = 0.8;
/// The time constants, in seconds, of a kind's load, and of the count that keeps it in the table.
const LOAD_MEMORY: f32 = 20.0;
const HITS_MEMORY: f32 = 600.0;

/// The first entry stands for all the kinds that have none of their own, or too few answers.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Kinds([Entry; CAPACITY]);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Entry {
    kind: UrlKind,
    answers: u32,
    /// How long an answer takes when the site is quiet, and how long it took in the last period that had any.
    pub usual_ms: f32,
    recent_ms: f32,
    /// The upstream's time that its requests have asked for of late, refused ones included, in milliseconds.
    load: f32,
    hits: f32,
    /// The answers in the current period, and their total time.
    count: u32,
    total_ms: f32,
    has_been_asset: u32,
    /// When it last answered with a page or data.
    document_at: Seconds,
    is_heavy: u32,
}

/// What a period's answers may teach of the usual times. A quicker answer always counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lesson {
    OnlyQuicker,
    /// The site is coping, so the usual times follow slowly.
    Drift,
    /// The site has become slower without a queue, so these are its usual times now.
    Adopt,
}

impl Kinds {
    /// The entry by which a request of this kind is judged.
    pub fn of(&self, kind: &UrlKind) -> &Entry {
        let [rest, own @ ..] = &self.0;
        own.iter().find(|entry| entry.kind.id == kind.id && entry.answers >= SETTLED_AT).unwrap_or(rest)
    }

    /// Whether it has answered as an asset, and lately as nothing else. `None` if no answer has had content.
    pub fn is_asset(&self, kind: &UrlKind, now: Seconds) -> Option<bool> {
        let entry = self.0.iter().skip(1).find(|entry| entry.kind.id == kind.id)?;
        let was_asset = entry.has_been_asset != 0;
        (was_asset || entry.document_at != 0).then(|| was_asset && now >= entry.document_at.saturating_add(MINUTE))
    }

    /// Returns the time that the request is expected to take.
    pub fn ask(&mut self, kind: &UrlKind) -> f32 {
        let usual_ms = self.of(kind).usual_ms;
        let [rest, own @ ..] = &mut self.0;
        let place = own.iter().position(|entry| entry.kind.id == kind.id).or_else(|| {
            // A flood of kinds that are asked for once takes turns in one place.
            let (place, entry) =
                own.iter_mut().enumerate().min_by(|(_, one), (_, other)| one.hits.total_cmp(&other.hits))?;
            *entry = Entry { kind: *kind, ..Entry::zeroed() };
            Some(place)
        });
        if let Some(entry) = place.and_then(|place| own.get_mut(place)) {
            entry.hits += 1.0;
            (if entry.answers >= SETTLED_AT { entry } else { rest }).load += usual_ms;
        }
        usual_ms
    }

    /// `is_asset` is `None` for an answer with no content, which says nothing of that.
    pub fn answer(&mut self, kind: &UrlKind, ms: f32, is_asset: Option<bool>, now: Seconds) {
        let [rest, own @ ..] = &mut self.0;
        let entry = own.iter_mut().find(|entry| entry.kind.id == kind.id);
        if entry.as_ref().is_none_or(|entry| entry.answers < SETTLED_AT) {
            rest.add(ms);
        }
        let Some(entry) = entry else { return };
        entry.add(ms);
        match is_asset {
            Some(true) => entry.has_been_asset = 1,
            Some(false) => entry.document_at = now,
            None => {}
        }
    }

    pub fn close_period(&mut self, seconds: f32, lesson: Lesson) {
        let loads = self.0.map(|entry| entry.load);
        let total: f32 = loads.iter().sum();
        for entry in &mut self.0 {
            let heavier: f32 = loads.iter().filter(|load| **load > entry.load).sum();
            entry.is_heavy = (heavier < HEAVY_SHARE * total).into();
            entry.learn(lesson);
            entry.load *= (-seconds / LOAD_MEMORY).exp();
            entry.hits *= (-seconds / HITS_MEMORY).exp();
        }
    }

    /// The kinds that ask for most of the upstream's time, for the operator.
    pub fn describe(&self, most: usize) -> Vec<Value> {
        let total: f32 = self.0.iter().map(|entry| entry.load).sum();
        let mut entries = Vec::from_iter(self.0.iter().filter(|entry| entry.load > total / 1000.0));
        entries.sort_by(|one, other| other.load.total_cmp(&one.load));
        let describe = |entry: &&Entry| {
            json!({
                "kind": Some(entry.kind.text()).filter(|text| !text.is_empty()).unwrap_or("other URLs"),
                "percent": (100.0 * entry.load / total).round() as u32,
                "answer_ms": entry.recent_ms.round() as u32,
                "usual_ms": entry.usual_ms.round() as u32,
            })
        };
        entries.iter().take(most).map(describe).collect()
    }
}

impl Entry {
    pub fn is_heavy(&self) -> bool {
        self.is_heavy != 0
    }

    fn add(&mut self, ms: f32) {
        self.answers = self.answers.saturating_add(1);
        if self.answers <= SETTLED_AT {
            self.usual_ms += (ms - self.usual_ms) / self.answers as f32;
        }
        (self.count, self.total_ms) = (self.count.saturating_add(1), self.total_ms + ms);
    }

    fn learn(&mut self, lesson: Lesson) {
        let count = std::mem::take(&mut self.count) as f32;
        if count == 0.0 {
            return;
        }
        self.recent_ms = std::mem::take(&mut self.total_ms) / count;
        let (gap, weight) = (self.recent_ms - self.usual_ms, count.min(8.0) / 8.0);
        self.usual_ms += match lesson {
            Lesson::Adopt => gap,
            _ if gap < 0.0 => gap * weight / 4.0,
            // It takes minutes to double, so that a crawl which builds up slowly does not become the usual.
            Lesson::Drift => gap.min(self.usual_ms) * weight / 128.0,
            Lesson::OnlyQuicker => 0.0,
        };
    }
}
