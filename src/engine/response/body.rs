//! Editing a response's body as it streams.

use super::form_marks::FormMarker;
use crate::pages::inject::Injector;
use crate::pages::inject::preview::Preview;
use crate::pages::inject::robots::Robots;
use crate::policy::Policy;
use crate::services::Forms;

pub enum BodyEdit {
    Withhold,
    Inject(Injector, Option<Box<FormMarker>>),
    /// Here the injector only decompresses.
    Preview(Injector, Box<Preview>),
    Robots(Robots),
}

impl BodyEdit {
    /// Whether the rest of the body can pass unseen.
    pub fn is_finished(&self) -> bool {
        matches!(self, Self::Inject(injector, None) if injector.is_finished())
    }

    /// What to send in place of the `start` of a chunk, if that completes the edit. It changes nothing otherwise.
    pub fn finish_within(&self, start: impl FnOnce() -> Vec<u8>) -> Option<Vec<u8>> {
        let Self::Inject(injector, None) = self else { return None };
        injector.insert_within(start)
    }

    pub fn apply(&mut self, chunk: &[u8], is_last: bool, policy: &Policy, forms: &Forms) -> Option<Vec<u8>> {
        match self {
            Self::Withhold => Some(Vec::new()),
            Self::Robots(robots) => robots.rewrite(chunk, is_last),
            Self::Preview(injector, preview) => {
                Some(preview.rewrite(injector.rewrite(chunk).as_deref().unwrap_or(chunk)))
            }
            Self::Inject(injector, marker) => {
                let with_script = injector.rewrite(chunk);
                let chunk = with_script.as_deref().unwrap_or(chunk);
                marker.as_mut().and_then(|marker| marker.rewrite(chunk, is_last, policy, forms)).or(with_script)
            }
        }
    }
}
