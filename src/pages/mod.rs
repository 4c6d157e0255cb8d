//! The pages that visitors see.

pub mod admin;
pub mod inject;
mod language;
mod look;
pub mod markup;
mod prerendered;
mod resend;
pub mod script;

use std::cell::OnceCell;

use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;

pub use resend::{Echo, Resend};

use crate::config::{Colour, Provider};
use crate::policy::{Facts, Policy, Site};
use crate::time::Seconds;
use crate::tokens::{Kind, LayoutTask};
use language::{Language, Languages, Texts};
use look::Look;
use prerendered::{Blanks, Prerendered};

/// Without a script there is nothing to wait for, so the form shows at once.
const NO_SCRIPT_STYLE: &str = "#fallback{animation:none}#lead{display:none}";

/// A challenge as the page receives it.
#[derive(Serialize)]
pub struct Offer {
    pub token: String,
    pub kind: Kind,
    pub difficulty: u8,
    pub sum: String,
    pub layout: LayoutTask,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub widget: Option<Widget>,
}

/// What the page needs to get a token from a captcha provider.
#[derive(Serialize)]
pub struct Widget {
    pub provider: Provider,
    pub script: String,
    pub key: String,
    pub action: String,
    pub binding: String,
}

/// What the page script needs to show the dialog for a protected link.
#[derive(Serialize)]
pub struct Dialog<'a> {
    language: &'static str,
    direction: &'static str,
    colour: String,
    texts: &'a Texts,
}

pub enum Content {
    /// With the form, if visitors without JavaScript are offered one.
    Challenge(Box<Offer>, Option<SumForm>, Resend),
    /// After the sum, for a submission that only its own page can send again.
    GoBack,
    Blocked,
    /// With how long to wait.
    Throttled(Seconds, Resend),
    /// The same, when it is the site that has too much to do, and not this visitor that has asked too much.
    Busy(Seconds, Resend),
    CookiesOff {
        retry_url: String,
    },
}

pub struct SumForm {
    packed_query: String,
    /// Present after a wrong answer.
    attempts_left: Option<u32>,
}

impl Content {
    fn has_script(&self) -> bool {
        matches!(self, Self::Challenge(..) | Self::Throttled(..) | Self::Busy(..))
    }
}

impl SumForm {
    pub fn new(query: &[u8], attempts_left: Option<u32>) -> Self {
        Self { packed_query: Self::pack(query), attempts_left }
    }

    /// A query as one field, byte for byte, whatever its encoding.
    pub fn pack(query: &[u8]) -> String {
        URL_SAFE_NO_PAD.encode(query)
    }

    pub fn unpack(packed: &str) -> Vec<u8> {
        URL_SAFE_NO_PAD.decode(packed).unwrap_or_default()
    }
}

pub struct Pages {
    languages: Languages,
    /// For a page that may come to load a captcha provider's script.
    provider_policy: Option<String>,
    suspects_meet_provider: bool,
    script_url: String,
    injected_url: String,
    /// One for each site, made when it first shows a page.
    looks: Vec<OnceCell<Look>>,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Page<'a> {
    pages: &'a Pages,
    look: &'a Look,
    language: &'a Language,
    content: &'a Content,
    blanks: &'a Blanks<'a>,
    title: &'a str,
    lead: &'a str,
}

impl Pages {
    pub fn new(policy: &Policy) -> Result<Self, String> {
        let provider_policy = policy.captcha.as_ref().map(|captcha| {
            let sources = &captcha.sources;
            format!(
                "default-src 'none'; script-src 'self' {sources}; worker-src 'self'; connect-src 'self' {sources}; \
                 frame-src {sources}; img-src 'self' data: {sources}; style-src 'unsafe-inline' {sources}; base-uri 'none'"
            )
        });
        Ok(Self {
            provider_policy,
            looks: policy.sites.iter().map(|_| OnceCell::new()).collect(),
            suspects_meet_provider: policy.challenge.kind == Kind::Provider,
            languages: Languages::load()?,
            script_url: script::url(&policy.url_prefix),
            injected_url: script::url(&policy.url_prefix)
                + if policy.probe.retry_calls { "" } else { script::NO_RETRY_QUERY },
        })
    }

    pub fn dialog(&self, facts: &Facts<'_>) -> Dialog<'_> {
        let language = self.languages.choose(facts.request.headers);
        let colour = facts.site.brand.colour.readable_on(Colour::LIGHT_CARD).to_string();
        Dialog { language: language.tag, direction: language.direction(), colour, texts: &language.texts }
    }

    /// The script's URL in the site's own pages.
    pub fn injected_url(&self) -> &str {
        &self.injected_url
    }

    pub fn security_policy(&self, content: &Content, site: &Site) -> String {
        let may_load =
            matches!(content, Content::Challenge(offer, ..) if offer.widget.is_some() || self.suspects_meet_provider);
        self.provider_policy
            .as_ref()
            .filter(|_| may_load)
            .or(self.look(site).map(|look| &look.security_policy))
            .cloned()
            .unwrap_or_default()
    }

    pub fn render(&self, content: &Content, facts: &Facts<'_>, reference: &str) -> String {
        let Some(look) = self.look(facts.site) else { return String::new() };
        let (language, site) =
            (self.languages.choose(facts.request.headers), look.brand.name.as_ref().unwrap_or(&facts.request.host));
        self.fill(content, (look, language), site, reference)
            .unwrap_or_else(|| self.render_anew(content, (look, language), site, reference))
    }

    fn look(&self, site: &Site) -> Option<&Look> {
        Some(self.looks.get(site.index)?.get_or_init(|| Look::new(&site.brand)))
    }

    /// `None` unless it is an ordinary challenge page.
    fn fill(&self, content: &Content, setting: (&Look, &Language), site: &str, reference: &str) -> Option<String> {
        let Content::Challenge(offer, form, Resend::Nothing) = content else { return None };
        if offer.widget.is_some() || form.as_ref().is_some_and(|form| form.attempts_left.is_some()) {
            return None;
        }
        let (look, language) = setting;
        let mut pages = look.prerendered.borrow_mut();
        let page = pages
            .entry((language.tag, offer.kind as u8, form.is_some()))
            .or_insert_with(|| Prerendered::new(|blanks| self.render_with(content, setting, blanks)));
        Some(page.fill(site, reference, offer, form.as_ref().map_or("", |form| &form.packed_query)))
    }

    fn render_anew(&self, content: &Content, setting: (&Look, &Language), site: &str, reference: &str) -> String {
        let blanks = Blanks { site, reference, offer: "", token: "", sum: "", query: "" };
        let Content::Challenge(offer, form, _) = content else { return self.render_with(content, setting, &blanks) };
        let json = serde_json::to_string(offer).unwrap_or_default();
        let query = form.as_ref().map_or("", |form| &form.packed_query);
        self.render_with(
            content,
            setting,
            &Blanks { offer: &json, token: &offer.token, sum: &offer.sum, query, ..blanks },
        )
    }

    fn render_with(&self, content: &Content, setting: (&Look, &Language), blanks: &Blanks<'_>) -> String {
        let (look, language) = setting;
        let texts = &language.texts;
        let (title, lead) = match content {
            Content::Challenge(offer, ..) => match offer.kind {
                Kind::Invisible | Kind::Provider => (&texts.check_title, &texts.check_text),
                Kind::Click => (&texts.confirm_title, &texts.confirm_text),
                Kind::Arithmetic => (&texts.confirm_title, &texts.working),
            },
            Content::GoBack => (&texts.resend_title, &texts.resend_text),
            Content::Blocked => (&texts.block_title, &texts.block_text),
            Content::Throttled(..) => (&texts.throttle_title, &texts.throttle_text),
            Content::Busy(..) => (&texts.busy_title, &texts.busy_text),
            Content::CookiesOff { .. } => (&texts.cookies_title, &texts.cookies_text),
        };
        Page { pages: self, look, language, content, blanks, title, lead }.render().unwrap_or_default()
    }
}

impl Language {
    /// The sum is isolated, so that right-to-left text does not reorder it.
    fn question(&self, sum: &str) -> String {
        let sum = if self.direction() == "rtl" { format!("\u{2066}{sum}\u{2069}") } else { sum.into() };
        self.texts.sum_question.replace("{sum}", &sum)
    }

    fn wait(&self, seconds: &Seconds) -> String {
        match *seconds {
            ..120 => self.texts.wait_seconds.replace("{seconds}", &seconds.max(&1).to_string()),
            _ => self.texts.wait_minutes.replace("{minutes}", &seconds.div_ceil(60).to_string()),
        }
    }

    fn wrong_answer(&self, attempts_left: &u32) -> String {
        self.texts.sum_wrong.replace("{attempts}", &attempts_left.to_string())
    }
}
