//! What the page script saw the visitor do since its last report. It holds times and places,
//! never a key's value or a field's content. None of it is trusted.

use serde::Deserialize;

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Batch {
    /// Triples: the time since the last sample × 4 + its motion, and the change in x and in y.
    pub pointer: Vec<i32>,
    pub touch: Vec<i32>,
    /// The time since the last stroke × 2, + 1 for a release.
    pub keys: Vec<u32>,
    /// For each burst of scrolling, the time since the last one began, and its distance.
    pub scrolls: Vec<(u32, i32)>,
    pub clicks: Vec<Click>,
    /// The pages that the visitor has left since the last report.
    pub views: Vec<View>,
    /// Deletions, undos, and presses that did not end in a click.
    pub corrections: u16,
    /// Contacts with parts of the page that do nothing.
    pub decorative: u16,
    /// Pointer events that a script made.
    pub untrusted: u16,
    /// Returns to the page after it was hidden or left idle.
    pub interruptions: u16,
    /// The current page, since it was opened.
    pub page: Page,
    /// Present when the last click was on a protected link.
    pub link: Option<Link>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Click {
    pub trusted: bool,
    pub device: Device,
    /// The time since the last click, or since the page opened.
    pub gap_ms: u32,
    pub held_ms: u32,
    /// Whether the pointer was seen to move to that spot. A screen reader's click has no move.
    pub aimed: bool,
    /// How long the pointer had been over the target, and how long it had been still.
    pub hover_ms: u32,
    pub pause_ms: u32,
    /// The length of the last move before it, in pixels; very large if it was the first.
    pub last_step: u32,
    /// Other controls that it crossed since the last click.
    pub passed_controls: u16,
    pub pressure: f32,
    /// The target's left, top, width and height at that moment, and the click's place within it.
    pub target: [i32; 4],
    pub offset: [i32; 2],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Device {
    Mouse,
    Touch,
    Pen,
    /// A keyboard, a switch or assistive software.
    #[default]
    #[serde(other)]
    Other,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default)]
pub struct View {
    /// A 16-bit hash of the page's path.
    pub path: u16,
    /// The length of the page's text, in characters.
    pub length: u32,
    pub ms: u32,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Page {
    pub ms: u32,
    pub moves: u32,
    pub scrolls: u32,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Link {
    /// Empty for a button, or a link to another site.
    pub path: String,
    /// The threshold that the link's own attributes set.
    pub trust: Option<u32>,
    pub seconds: Option<u32>,
}
