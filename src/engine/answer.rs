//! The sum, answered in a plain form with no JavaScript.
//!
//! The form has no action, so it comes back by GET to the very path that was asked for, with the
//! original query in a field. No body has to be read, the fragment survives, and there is no
//! return address to tamper with.

use super::decision::{Action, Decision, Reason, Reply};
use super::redeem::{Grant, Marking};
use super::visit::Visit;
use crate::pages::{Content, Resend, SumForm};
use crate::tokens::{Kind, Level};

/// Marks the redirect after a right answer, which shows whether the cookie was kept.
const CHECK: &str = "stile-check";

impl Visit<'_> {
    pub fn serve_form_answer(&self) -> Option<Reply> {
        let query = self.request.path.query;
        let is_ours = !query.is_empty() && memchr::memmem::find(query, b"stile-").is_some() && self.request.is_read();
        if !is_ours || !self.policy.challenge.without_javascript {
            return None;
        }
        let field = |name| form_urlencoded::parse(query).find(|(key, _)| key == name).map(|(_, value)| value);
        // A route may enforce on POST alone, and its sum still comes back by GET.
        let is_for_submission = field("stile-then").is_some();
        if !self.enforces() && !is_for_submission {
            return None;
        }
        if let Some(packed) = field(CHECK) {
            return Some(self.confirm_cookie(&SumForm::unpack(&packed)));
        }
        let token = field("stile-challenge")?;
        let packed = field("stile-query").unwrap_or_default();
        let answer = field("stile-answer").unwrap_or_default();
        Some(self.take_answer(token.as_bytes(), &answer, &SumForm::unpack(&packed), is_for_submission))
    }

    fn take_answer(&self, token: &[u8], answer: &str, query: &[u8], is_for_submission: bool) -> Reply {
        let findings = self.findings(self.ruling(false).extras);
        if let Some(barred) = self.bar(&findings) {
            return self.refuse(&barred);
        }
        let scored = self.decide(&findings, Action::Forward, Reason::Score);
        let challenge = self.open_challenge(token);
        let again = Action::Challenge(challenge.map_or(Kind::Invisible, |challenge| challenge.kind));
        let refuse = |action, reason, left| {
            challenge.inspect(|_| self.count_answer(false));
            let resend = if is_for_submission { Resend::Back } else { Resend::Nothing };
            self.refuse_keeping(&Decision { action, reason, ..scored.clone() }, query, left, resend)
        };
        let Some(challenge) = challenge.filter(|challenge| self.is_live(challenge)) else {
            return refuse(again, Reason::StaleChallenge, None);
        };
        match self.mark_answer(&challenge, answer) {
            Marking::Right => {}
            Marking::Wrong(left) => return refuse(again, Reason::WrongAnswer, left),
            Marking::LastWrong => return refuse(Action::Block, Reason::TooManyWrongAnswers, None),
        }
        let grant = match is_for_submission {
            true => self.grant_for_submission(&challenge, &scored.score),
            false => self.grant(&challenge, Level::Limited, self.lifetime(Level::Limited), &scored.score),
        };
        if matches!(grant, Grant::Issued(..)) {
            self.count_answer(true);
        }
        match grant {
            Grant::Issued(..) if is_for_submission => {
                let cookie = self.clearance_cookie(&self.clearance(&challenge, Level::Limited));
                let page = self.page(&Content::GoBack, &self.engine.entropy.reference());
                Reply { status: 200, ..page }.with_cookie(Some(cookie))
            }
            Grant::Issued(_, cookie) => {
                let reply = self.redirect(format!("{CHECK}={}", SumForm::pack(query)).as_bytes());
                reply.with_cookie(cookie)
            }
            Grant::Stale => refuse(again, Reason::StaleChallenge, None),
            Grant::Refused(action) => refuse(action, Reason::TooManyPasses, None),
        }
    }

    fn confirm_cookie(&self, query: &[u8]) -> Reply {
        if self.usable_pass().is_some() {
            return self.redirect(query);
        }
        let decision = self.decide(&self.findings(Vec::new()), Action::Challenge(Kind::Arithmetic), Reason::NoCookie);
        let content = Content::CookiesOff { retry_url: self.request.path.local_url(query) };
        self.refuse_with(&decision, |reference| self.page(&content, reference))
    }

    fn redirect(&self, query: &[u8]) -> Reply {
        Reply::text(303, "")
            .with("location", self.own_origin().unwrap_or_default().to_owned() + &self.request.path.local_url(query))
    }

    /// Lynx stops to complain of a relative redirect. Behind a proxy only the referrer has the
    /// visitor's own scheme and port, and it is taken only if it names this very host.
    fn own_origin(&self) -> Option<&str> {
        let referrer = self.request.headers.text("referer");
        let rest = referrer.strip_prefix("https://").or_else(|| referrer.strip_prefix("http://"))?;
        let rest = rest.strip_prefix(&self.request.host)?;
        let path = rest.strip_prefix(':').map_or(rest, |port| port.trim_start_matches(|c: char| c.is_ascii_digit()));
        referrer.strip_suffix(path).filter(|_| path.starts_with('/'))
    }
}
