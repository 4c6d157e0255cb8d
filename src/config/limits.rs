//! Allowances, budgets and the other numbers that bound a client.

use serde::Deserialize;

use super::ConfigError;
use super::error::within;
use crate::time::{DAY, HOUR};

pub const MAX_COUNT: u32 = 1_000_000_000;

/// Declares a section of whole numbers, each with its default and its range.
macro_rules! numbers {
    ($(#[$doc:meta])* $name:ident $path:literal { $($(#[$field_doc:meta])* $field:ident = $default:expr, $range:expr;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Deserialize)]
        #[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
        #[serde(default, deny_unknown_fields)]
        pub struct $name { $($(#[$field_doc])* pub $field: u32,)* }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl $name {
            pub fn check(self) -> Result<Self, ConfigError> {
                $(within(concat!($path, ".", stringify!($field)), self.$field, $range)?;)*
                Ok(self)
            }
        }
    };
}

numbers! {
    /// What an address may have in `protect` without a pass.
    Allowance "allowance" {
        pages = 10, 0..=MAX_COUNT;
        /// Answers that are neither pages nor assets: JSON, documents, redirects and errors.
        data = 100, 0..=MAX_COUNT;
        requests = 2000, 0..=MAX_COUNT;
        /// Pages for the agents in `welcome`.
        agent_pages = 60, 0..=MAX_COUNT;
        /// Distinct URLs for all the unverified agents of one category together.
        claimed_pages = 250, 0..=MAX_COUNT;
        /// Pages for a verified crawler that is limited.
        crawler_pages = 600, 0..=MAX_COUNT;
        window_seconds = 600, 1..=DAY;
    }
}

numbers! {
    /// The most that an address may ask without a pass, challenged requests included.
    RateLimit "rate_limit" {
        requests = 1200, 1..=MAX_COUNT;
        window_seconds = 60, 1..=DAY;
        /// The first ban, as for going on to three times the limit; 0 never bans.
        ban_seconds = 600, 0..=30 * DAY;
    }
}

numbers! {
    /// When `protect` acts as `gate`.
    SurgeSettings "surge" {
        /// Page views in one window that no proof followed; 0 turns detection off.
        pages = 600, 0..=MAX_COUNT;
        /// The least share, among all page views without a pass, of those that no proof followed.
        percent = 80, 1..=100;
        window_seconds = 60, 1..=3600;
        hold_seconds = 300, 1..=DAY;
    }
}

numbers! {
    /// Lifetimes and budgets of passes.
    PassSettings "pass" {
        limited_seconds = 1800, 1..=365 * DAY;
        /// The pages that a limited pass gets in its whole life.
        limited_pages = 30, 1..=MAX_COUNT;
        browser_seconds = DAY, 1..=365 * DAY;
        /// The pages that a browser pass gets in its whole life.
        browser_pages = 40, 1..=MAX_COUNT;
        human_seconds = 7 * DAY, 1..=365 * DAY;
        /// The pages that a human pass gets in ten minutes.
        human_pages = 300, 1..=MAX_COUNT;
        /// The data that a browser pass gets in ten minutes. HTML that a script fetched is data.
        browser_data = 2400, 1..=MAX_COUNT;
        /// The data that a human pass gets in ten minutes.
        human_data = 3600, 1..=MAX_COUNT;
        /// What all browser passes at one address get in ten minutes, as a share of one pass's budget.
        browser_ceiling_percent = 300, 100..=MAX_COUNT;
        /// The same for limited passes, whose pages and data count together.
        limited_ceiling_percent = 150, 100..=MAX_COUNT;
        /// What all limited passes on the site get in five minutes. With 0 there is no such limit.
        limited_site_pages = 300, 0..=MAX_COUNT;
        /// A pass is established once its holder has had one for this long.
        established_seconds = HOUR, 1..=365 * DAY;
        requests_per_minute = 2400, 1..=MAX_COUNT;
        /// A pass that is used from more networks than this in ten minutes is revoked.
        networks = 8, 1..=32;
        /// Passes that one address may earn in ten minutes.
        per_address = 600, 1..=MAX_COUNT;
        limited_per_address = 10, 1..=MAX_COUNT;
    }
}

numbers! {
    /// How offences come to bans, and how bans grow.
    BanSettings "bans" {
        /// This many offences in ten minutes bring a ban. With 0, only the rate limit bans.
        strikes = 10, 0..=1000;
        growth = 4, 1..=100;
        max_seconds = 7 * DAY, 1..=365 * DAY;
        /// For this long after a ban ends, another offence counts as a repeat.
        memory_seconds = 7 * DAY, 0..=365 * DAY;
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct Trap {
    pub link: bool,
    pub block_seconds: u32,
}

impl Trap {
    pub fn check(self) -> Result<Self, ConfigError> {
        within("trap.block_seconds", self.block_seconds, 1..=30 * DAY).map(|_| self)
    }
}

impl Default for Trap {
    fn default() -> Self {
        Self { link: false, block_seconds: 3600 }
    }
}
