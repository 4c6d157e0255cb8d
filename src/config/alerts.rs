//! Where alerts go, and for which events.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::error::within;
use super::secret::Secret;
use super::{ConfigError, Endpoint, Environment};
use crate::time::{DAY, MINUTE, Seconds};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Event {
    SurgeBegins,
    SurgeEnds,
    Ban,
    CaptchaFailed,
    BotDetected,
    DebtBegins,
    DebtEnds,
    BudgetSpent,
    OverloadBegins,
    OverloadEnds,
}

#[derive(Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct AlertsSpec {
    telegram: Option<TelegramSpec>,
    webhook: Option<WebhookSpec>,
    events: Option<Vec<Event>>,
    digest_seconds: Option<Seconds>,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct TelegramSpec {
    token: Secret,
    /// A number, or a channel's @name.
    chat_id: Value,
    events: Option<Vec<Event>>,
    url: Option<String>,
    cluster: Option<String>,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct WebhookSpec {
    url: Secret,
    /// Sent as a bearer token.
    token: Option<Secret>,
    events: Option<Vec<Event>>,
    cluster: Option<String>,
}

pub struct Channel {
    pub medium: Medium,
    pub endpoint: Endpoint,
    pub events: Vec<Event>,
    pub digest_seconds: Seconds,
}

pub enum Medium {
    Telegram { chat_id: Value },
    Webhook { token: Option<String> },
}

impl Event {
    pub const ALL: [Self; 10] = [
        Self::SurgeBegins,
        Self::SurgeEnds,
        Self::Ban,
        Self::CaptchaFailed,
        Self::BotDetected,
        Self::DebtBegins,
        Self::DebtEnds,
        Self::BudgetSpent,
        Self::OverloadBegins,
        Self::OverloadEnds,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::SurgeBegins => "surge-begins",
            Self::SurgeEnds => "surge-ends",
            Self::Ban => "ban",
            Self::CaptchaFailed => "captcha-failed",
            Self::BotDetected => "bot-detected",
            Self::DebtBegins => "debt-begins",
            Self::DebtEnds => "debt-ends",
            Self::BudgetSpent => "budget-spent",
            Self::OverloadBegins => "overload-begins",
            Self::OverloadEnds => "overload-ends",
        }
    }
}

impl Channel {
    pub fn name(&self) -> &'static str {
        match self.medium {
            Medium::Telegram { .. } => "telegram",
            Medium::Webhook { .. } => "webhook",
        }
    }
}

impl AlertsSpec {
    pub fn compile(&self, environment: Environment<'_>) -> Result<Vec<Channel>, ConfigError> {
        // Telegram takes 20 messages a minute for a group.
        let digest_seconds = within("alerts.digest_seconds", self.digest_seconds.unwrap_or(MINUTE), 3..=DAY)?;
        let channel = |medium, endpoint, events: &Option<Vec<Event>>| {
            let events = events.clone().or(self.events.clone()).unwrap_or(vec![
                Event::SurgeBegins,
                Event::SurgeEnds,
                Event::Ban,
                Event::DebtBegins,
                Event::DebtEnds,
                Event::BudgetSpent,
                Event::OverloadBegins,
                Event::OverloadEnds,
            ]);
            Channel { medium, endpoint, events, digest_seconds }
        };
        let mut channels = Vec::new();
        if let Some(spec) = &self.telegram {
            if !spec.chat_id.is_i64() && spec.chat_id.as_str().is_none_or(str::is_empty) {
                return Err(ConfigError::new("alerts.telegram.chat_id", "expected a number, or a channel's @name"));
            }
            let token = spec.token.credential("alerts.telegram.token", environment)?;
            let url = spec.url.as_deref().unwrap_or("https://api.telegram.org");
            let endpoint = Endpoint::parse("alerts.telegram.url", url, spec.cluster.as_deref())?;
            let medium = Medium::Telegram { chat_id: spec.chat_id.clone() };
            channels.push(channel(medium, endpoint.below(&format!("/bot{token}/sendMessage")), &spec.events));
        }
        if let Some(spec) = &self.webhook {
            let url = spec.url.credential("alerts.webhook.url", environment)?;
            let token =
                spec.token.as_ref().map(|token| token.credential("alerts.webhook.token", environment)).transpose()?;
            channels.push(channel(
                Medium::Webhook { token },
                Endpoint::parse("alerts.webhook.url", &url, spec.cluster.as_deref())?,
                &spec.events,
            ));
        }
        Ok(channels)
    }
}
