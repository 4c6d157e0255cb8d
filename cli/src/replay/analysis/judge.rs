//! One policy's engine, fed requests that are rebuilt from a log.
//!
//! It is never ticked. A surge is told by missing proofs, and a log shows none.

use std::net::Ipv6Addr;
use std::rc::Rc;

use stile_filter::tools::{Action, Classifier, Proxies, Reason, Signal};
use stile_filter::{Address, Engine, Exchange, Headers, Incoming, MemoryStore, Seconds};

use super::changes::Judged;
use super::tally::{Fate, Ruling, Tally};
use super::{Entry, blind};
use crate::policy_file::{self, PolicyFile};

/// For a log with no such field. It must not look like a header that was not sent.
const SOME_BROWSER: &str =
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36";
const SOME_REFERER: &str = "about:blank";

const PAGE_ENDINGS: [&str; 9] = ["html", "htm", "xhtml", "shtml", "php", "asp", "aspx", "jsp", "cgi"];

pub struct Judge {
    engine: Rc<Engine>,
    classifier: Classifier,
    proxies: Proxies,
    url_prefix: String,
    challenge_at: u8,
    unknown_clients: u32,
    pub names_hosts: bool,
    pub presets: Vec<&'static str>,
    pub notes: Vec<String>,
}

impl Judge {
    pub fn new(file: &PolicyFile) -> Result<Self, String> {
        let compile = |document| policy_file::compile(document, &|_| None).map_err(|error| error.to_string());
        let (whole, mut document) = (compile(&file.document)?, file.document.clone());
        let mut notes = document.as_object_mut().map(blind::blindfold).unwrap_or_default();
        let mut blind = compile(&document)?;
        if blind.sites.forget_forms() {
            notes.push("A log has no bodies, so submissions of forms were judged like any other request.".into());
        }
        notes.extend(policy_file::outside_note(&file.document, &whole));
        let engine = Engine::new(blind, b"", Rc::new(MemoryStore::default())).map_err(|error| error.to_string())?;
        Ok(Self {
            engine: Rc::new(engine),
            classifier: Classifier::new()?,
            proxies: whole.proxies,
            url_prefix: whole.url_prefix,
            challenge_at: whole.scoring.challenge_at,
            unknown_clients: 0,
            names_hosts: blind::names_hosts(&file.document),
            presets: whole.sites.iter().flat_map(|site| site.presets.clone()).collect(),
            notes,
        })
    }

    pub fn judge(&mut self, entry: &Entry<'_>, now: Seconds, tally: &mut Tally) -> Judged {
        // Without its headers, a logged proof would be taken for a forged one.
        if entry.target.starts_with(&self.url_prefix) {
            return (tally.add_unjudged(), None);
        }
        let is_page = looks_like_a_page(entry.target);
        let user_agent = entry.user_agent.unwrap_or(SOME_BROWSER);
        let headers = [
            (":method", entry.method),
            (":scheme", "https"),
            ("user-agent", user_agent),
            ("sec-fetch-mode", if is_page { "navigate" } else { "no-cors" }),
            // A rare browser would send one, and is spared half of `declared-bot` for it.
            ("accept-language", "en"),
            ("referer", entry.referer.unwrap_or(SOME_REFERER)),
            ("x-forwarded-for", entry.forwarded_for),
            // The header signals have no points here. They skip a stream, which saves a tenth of the time.
            ("sec-websocket-version", "13"),
            // An OPTIONS request in a log is nearly always a preflight.
            ("origin", SOME_REFERER),
            ("access-control-request-method", "GET"),
        ]
        .map(|(name, value)| (name.as_bytes(), value.as_bytes()));
        let unused = if entry.method == "OPTIONS" { 0 } else { 2 };
        let headers = headers.get(..headers.len() - unused).unwrap_or_default();
        let peer = entry.peer.unwrap_or_else(|| self.unknown_client());
        let host = entry.host.unwrap_or("unknown.invalid");
        let mut exchange = Exchange::new(self.engine.clone());
        exchange.on_request(Incoming::new(peer, host.as_bytes(), entry.target.as_bytes(), Headers(headers)), now);
        // Any other answer changes no count.
        if is_page && !exchange.expects_one_kind() {
            let response = [(":status", entry.status.unwrap_or("200")), ("content-type", "text/html")];
            let response = response.map(|(name, value)| (name.as_bytes(), value.as_bytes()));
            exchange.on_response(Headers(&response), now);
        }
        if self.engine.telemetry().log.take().iter().any(|notice| notice.line().contains("untrusted-proxy")) {
            let note = "An address in the log forwards for others but is not in trusted_proxies, \
                        so all its visitors shared one allowance.";
            self.notes.push(note.into());
        }

        let Some((kept, mode)) = self.engine.telemetry().take_decision() else { return (tally.add_unjudged(), None) };
        let decision = kept.decision();
        let fate = match decision.action {
            Action::Forward => Fate::Forward,
            _ if self.pass_would_do(decision.reason, decision.score.value, &decision.score.signals)
                && self.could_be_a_browser(user_agent) =>
            {
                Fate::NeedsPass
            }
            Action::Challenge(_) => Fate::Challenge,
            Action::Throttle(_) => Fate::Throttle,
            Action::Block => Fate::Block,
        };
        let ruling = Ruling { fate, is_observed: fate != Fate::Forward && !mode.enforces() };
        let client = || entry.peer.map(|peer| self.proxies.client(peer, Headers(headers)));
        tally.add(entry, ruling, decision.reason, &decision.score.signals, client);
        (ruling, Some(decision.reason))
    }

    /// Whether the refusal is only for want of a pass. In a replay every ban comes from the rate limit.
    fn pass_would_do(&self, reason: Reason, score: u8, signals: &[(&str, f32)]) -> bool {
        match reason {
            Reason::AllowanceSpent | Reason::Gate | Reason::HumanRequired | Reason::RateLimit | Reason::Banned => true,
            Reason::Score => {
                signals.iter().find(|(id, _)| *id == Signal::RequestRate.entry().id).is_some_and(|(_, points)| {
                    signals.len() == 1 || f32::from(score) - points < f32::from(self.challenge_at)
                })
            }
            _ => false,
        }
    }

    fn could_be_a_browser(&self, user_agent: &str) -> bool {
        !user_agent.is_empty() && self.classifier.classify(user_agent).is_none()
    }

    /// A fresh /64 from the range for documentation, so that unknown clients share no budget.
    fn unknown_client(&mut self) -> Address {
        self.unknown_clients = self.unknown_clients.wrapping_add(1);
        let ip = Ipv6Addr::from_bits(0x2001_0db8 << 96 | u128::from(self.unknown_clients) << 64);
        Address::parse(ip.to_string().as_bytes()).unwrap_or(Address::LOCAL)
    }
}

/// A log does not say what type came back.
pub fn looks_like_a_page(target: &str) -> bool {
    let path = target.split('?').next().unwrap_or_default();
    match path.rsplit('/').next().and_then(|name| name.rsplit_once('.')) {
        Some((_, ending)) => PAGE_ENDINGS.iter().any(|page| ending.eq_ignore_ascii_case(page)),
        None => !path.starts_with("/api/"),
    }
}
