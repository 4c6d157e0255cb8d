//! The parameters of an API call, from its query.

use std::borrow::Cow;

use super::error;
use crate::http::Reply;
use crate::policy::Facts;

#[derive(Clone, Copy)]
pub struct Parameters<'a>(&'a [u8]);

impl<'a> Parameters<'a> {
    pub fn of(facts: &Facts<'a>) -> Self {
        Self(facts.request.path.query)
    }

    /// Refuses any parameter but these. A misspelt `seconds` must not make a ban permanent.
    pub fn only(self, names: &[&str]) -> Result<Self, Reply> {
        let is_known = form_urlencoded::parse(self.0).all(|(key, _)| names.contains(&&*key));
        is_known.then_some(self).ok_or_else(|| error(400, &format!("this call takes only: {}", names.join(", "))))
    }

    /// An empty parameter counts as absent.
    pub fn text(self, name: &str) -> Option<Cow<'a, str>> {
        form_urlencoded::parse(self.0)
            .find(|(key, value)| key == name && !value.trim().is_empty())
            .map(|(_, value)| value)
    }

    pub fn number(self, name: &str) -> Result<Option<u32>, Reply> {
        self.text(name)
            .map(|text| text.parse().map_err(|_| error(400, &format!("{name}: expected a whole number"))))
            .transpose()
    }

    pub fn flag(self, name: &str) -> Result<bool, Reply> {
        // A bare `dry_run` must not make the change.
        let is_bare = form_urlencoded::parse(self.0).any(|(key, value)| key == name && value.is_empty());
        Ok(is_bare || matches!(self.choice(name, &["true", "1", "false", "0"])?, Some("true" | "1")))
    }

    /// The parameter, if it is one of `allowed`.
    pub fn choice(self, name: &str, allowed: &[&'static str]) -> Result<Option<&'static str>, Reply> {
        let mistake = || error(400, &format!("{name}: expected one of {}", allowed.join(", ")));
        self.text(name).map(|text| allowed.iter().copied().find(|word| *word == text).ok_or_else(mistake)).transpose()
    }
}
