//! Telling a client no: a page for a navigation, and a few words for anything else.

use serde_json::json;

use super::decision::{Action, Decision, Reply};
use super::visit::Visit;
use crate::pages::{Content, Resend, SumForm};

impl Visit<'_> {
    pub fn refuse(&self, decision: &Decision<'_>) -> Reply {
        self.refuse_keeping(decision, self.request.path.query, None, self.resend(|| None))
    }

    /// `query` is what the visitor will return to after the sum.
    pub fn refuse_keeping(
        &self,
        decision: &Decision<'_>,
        query: &[u8],
        attempts_left: Option<u32>,
        resend: Resend,
    ) -> Reply {
        self.refuse_with(decision, |reference| {
            if !self.is_navigation {
                return self.brief_refusal(decision.action, reference);
            }
            let content = match decision.action {
                Action::Challenge(kind) => {
                    // The form earns a limited pass, which would only bring the visitor back here.
                    let has_form = self.policy.challenge.without_javascript && !self.requires_human;
                    let form = has_form.then(|| SumForm::new(query, attempts_left));
                    Content::Challenge(Box::new(self.offer(kind)), form, resend)
                }
                Action::Throttle(_) => Content::Throttled,
                Action::Block | Action::Forward => Content::Blocked,
            };
            self.page(&content, reference)
        })
    }

    /// Logs the refusal, and gives the reply that `build` makes its status and Stile's headers.
    pub fn refuse_with(&self, decision: &Decision<'_>, build: impl FnOnce(&str) -> Reply) -> Reply {
        let reference = self.engine.entropy.reference();
        self.log(decision, Some(&reference));
        let reply =
            build(&reference).with("x-stile-action", decision.action.name()).with("x-stile-reference", reference);
        match decision.action {
            Action::Throttle(wait) => Reply { status: 429, ..reply }.with("retry-after", wait.max(1).to_string()),
            _ => reply,
        }
    }

    pub fn page(&self, content: &Content, reference: &str) -> Reply {
        let page = self.engine.pages.render(content, self.request.headers, &self.request.host, reference);
        Reply::new(403, "text/html; charset=utf-8", page)
            .with("content-security-policy", self.engine.pages.security_policy(content).to_owned())
            // Lynx ignores `no-store`, and would show the challenge again in place of the page.
            .with("pragma", "no-cache")
            .with("referrer-policy", "same-origin")
    }

    fn brief_refusal(&self, action: Action, reference: &str) -> Reply {
        let message = match action {
            Action::Challenge(_) => "Open this site in a web browser to pass a short check.",
            Action::Throttle(_) => "Too many requests. Please wait, then try again.",
            Action::Block | Action::Forward => "This request looked automated and was refused.",
        };
        let headers = self.request.headers;
        let is_form = self.form.is_some() && self.request.is_submission();
        if is_form || headers.text("accept").contains("json") || headers.media_type().ends_with("json") {
            let mut body = json!({"status": action.name(), "message": message, "reference": reference});
            // The page script can answer it in a dialog, and try again.
            if let (Action::Challenge(kind), Some(body)) = (action, body.as_object_mut().filter(|_| is_form)) {
                body.insert("challenge".into(), json!(self.offer(kind)));
                body.insert("dialog".into(), json!(self.engine.pages.dialog(headers)));
            }
            Reply::json(403, &body)
        } else {
            Reply::text(403, format!("{message} Reference: {reference}\n"))
        }
    }
}
