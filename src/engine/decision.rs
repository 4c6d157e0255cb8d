//! What the engine decides, and what it asks the host to do about it.

use std::borrow::Cow;

use serde::Serialize;

use super::forms::Inspection;
use super::response::FollowUp;
use super::score::Score;
use crate::integrations::Call;
use crate::time::Seconds;
use crate::tokens::{Kind, Level};

#[allow(clippy::large_enum_variant, reason = "the large one is the usual one")]
pub enum Outcome {
    Forward(Forward),
    Reply(Reply),
    /// The request waits for this call.
    Consult(Box<Call>),
}

#[derive(Default)]
pub struct Forward {
    /// Headers for the upstream. The host first removes the client's own `x-stile-*`.
    pub headers: Vec<(&'static str, Cow<'static, str>)>,
    /// Asks the upstream not to compress, so that the script can go in.
    pub wants_plain_body: bool,
    /// Withholds `Range`.
    pub wants_whole_body: bool,
    /// Present when the engine must see the response.
    pub follow_up: Option<FollowUp>,
    /// Present when the body may yet stop the request.
    pub inspection: Option<Box<Inspection>>,
    /// A pass that the body earned, for the response to set.
    pub cookie: Option<String>,
}

pub struct Reply {
    pub status: u16,
    /// No name repeats, since nginx would keep only the last.
    pub headers: Vec<(&'static str, Cow<'static, str>)>,
    pub body: Cow<'static, str>,
}

impl Reply {
    /// A reply that no cache may keep.
    pub(super) fn new(status: u16, content_type: &'static str, body: impl Into<Cow<'static, str>>) -> Self {
        Self { status, headers: Vec::with_capacity(10), body: body.into() }
            .with("content-type", content_type)
            .with("cache-control", "no-store")
            .with("x-content-type-options", "nosniff")
    }

    pub fn text(status: u16, body: impl Into<Cow<'static, str>>) -> Self {
        Self::new(status, "text/plain; charset=utf-8", body)
    }

    pub(super) fn json(status: u16, body: &impl Serialize) -> Self {
        Self::new(status, "application/json", serde_json::to_string(body).unwrap_or_default())
    }

    pub(super) fn with_cookie(self, cookie: Option<String>) -> Self {
        cookie.into_iter().fold(self, |reply, cookie| reply.with("set-cookie", cookie))
    }

    pub(super) fn with(mut self, name: &'static str, value: impl Into<Cow<'static, str>>) -> Self {
        self.headers.retain(|(existing, _)| *existing != name);
        self.headers.push((name, value.into()));
        self
    }
}

#[derive(Clone, Debug)]
pub struct Decision<'a> {
    pub action: Action,
    pub reason: Reason,
    pub verdict: Verdict,
    pub score: Score<'a>,
}

/// A decision that outlives the call that made it.
pub struct KeptDecision(Decision<'static>, Vec<(String, f32)>);

impl Decision<'_> {
    /// A block that needed no signals.
    pub fn of_bot(reason: Reason) -> Self {
        Self { action: Action::Block, reason, verdict: Verdict::Bot, score: Score::fixed(100) }
    }

    pub fn tags(&self) -> Vec<(&'static str, Cow<'static, str>)> {
        let mut tags = vec![
            ("x-stile-verdict", self.verdict.name().into()),
            ("x-stile-score", self.score.value.to_string().into()),
        ];
        if !self.score.signals.is_empty() {
            tags.push(("x-stile-signals", self.score.ids().join(",").into()));
        }
        tags
    }

    pub fn keep(&self) -> KeptDecision {
        let Self { action, reason, verdict, ref score } = *self;
        let signals = score.signals.iter().map(|&(id, points)| (id.into(), points)).collect();
        KeptDecision(Decision { action, reason, verdict, score: Score::fixed(score.value) }, signals)
    }
}

impl KeptDecision {
    pub fn decision(&self) -> Decision<'_> {
        let score = Score {
            value: self.0.score.value,
            signals: self.1.iter().map(|(id, points)| (id.as_str(), *points)).collect(),
        };
        Decision { score, ..self.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Forward,
    Challenge(Kind),
    Block,
    Throttle(Seconds),
}

impl Action {
    pub const NAMES: [&str; 4] = ["forward", "challenge", "block", "throttle"];

    pub fn index(self) -> usize {
        match self {
            Self::Forward => 0,
            Self::Challenge(_) => 1,
            Self::Block => 2,
            Self::Throttle(_) => 3,
        }
    }

    pub fn name(self) -> &'static str {
        Self::NAMES.get(self.index()).copied().unwrap_or_default()
    }
}

/// Why, for the operator's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    AllowList,
    DenyList,
    Rule,
    OpenPath,
    Preflight,
    UnreadablePath,
    Score,
    Crawler,
    WelcomeAgent,
    AgentBudget,
    WithinAllowance,
    AllowanceSpent,
    Gate,
    Surge,
    RateLimit,
    Banned,
    Pass,
    PassBudget,
    PassIssued,
    TooManyPasses,
    StaleChallenge,
    BadProof,
    BadReport,
    Probe,
    FailedProbe,
    Behavior,
    ScriptedPress,
    HumanRequired,
    TooManyClicks,
    NoCookie,
    WrongAnswer,
    TooManyWrongAnswers,
    Form,
    Cleared,
    BotPolicy,
    SharedBudget,
    Preview,
    Trap,
    CaptchaFailed,
    CaptchaUnavailable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Human,
    Browser,
    Unverified,
    GoodBot,
    Suspect,
    Bot,
}

impl Verdict {
    pub const ALL: [Self; 6] = [Self::Human, Self::Browser, Self::Unverified, Self::GoodBot, Self::Suspect, Self::Bot];

    pub fn name(self) -> &'static str {
        match self {
            Self::Human => "human",
            Self::Browser => "browser",
            Self::Unverified => "unverified",
            Self::GoodBot => "good-bot",
            Self::Suspect => "suspect",
            Self::Bot => "bot",
        }
    }
}

impl From<Level> for Verdict {
    fn from(level: Level) -> Self {
        match level {
            Level::Barred => Self::Bot,
            Level::Limited => Self::Unverified,
            Level::Browser => Self::Browser,
            Level::Human => Self::Human,
        }
    }
}
