//! Protected links, and the trust that lets a visitor follow one unasked.

use serde::Deserialize;

use super::ConfigError;
use super::error::within;

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct Links {
    /// A CSS selector. The links that it matches are protected, as if they had the attribute.
    pub selector: Option<String>,
    pub trust: u32,
    pub seconds: u32,
    pub time_points: u32,
    pub pointer_points: u32,
    pub scroll_points: u32,
    /// From one address, to routes that require a human; 0 is no limit.
    pub clicks_per_minute: u32,
    /// With less trust than this, the captcha provider takes the place of the click.
    pub captcha_below: u32,
}

/// The least trust, and the time on the page that counts towards it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Threshold {
    pub trust: u32,
    pub seconds: u32,
}

impl Default for Links {
    fn default() -> Self {
        Self {
            selector: None,
            trust: 50,
            seconds: 8,
            time_points: 50,
            pointer_points: 30,
            scroll_points: 20,
            clicks_per_minute: 0,
            captcha_below: 0,
        }
    }
}

impl Links {
    pub fn check(self) -> Result<Self, ConfigError> {
        self.threshold().check("links")?;
        within("links.time_points", self.time_points, 0..=100)?;
        within("links.pointer_points", self.pointer_points, 0..=100)?;
        within("links.scroll_points", self.scroll_points, 0..=100)?;
        within("links.captcha_below", self.captcha_below, 0..=100)?;
        if self.selector.as_ref().is_some_and(|selector| !(1..=1000).contains(&selector.len())) {
            return Err(ConfigError::new("links.selector", "expected a CSS selector of 1 to 1,000 characters"));
        }
        Ok(self)
    }

    pub fn threshold(&self) -> Threshold {
        Threshold { trust: self.trust, seconds: self.seconds }
    }
}

impl Threshold {
    pub fn with(self, trust: Option<u32>, seconds: Option<u32>) -> Self {
        Self { trust: trust.unwrap_or(self.trust), seconds: seconds.unwrap_or(self.seconds) }
    }

    pub fn check(self, at: &str) -> Result<Self, ConfigError> {
        within(&format!("{at}.trust"), self.trust, 0..=100)?;
        within(&format!("{at}.seconds"), self.seconds, 0..=3600)?;
        Ok(self)
    }
}
