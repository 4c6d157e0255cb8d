//! Simulated form submissions.

use super::Call;

/// What Stile added to a form.
#[derive(Clone)]
pub struct Marks {
    pub honeypot: String,
    pub stamp: String,
}

pub const FORM_PAGE: &str =
    r#"<!doctype html><head></head><form method="post" action="/book"><button>Book</button></form>"#;

impl Marks {
    /// A body as a browser sends it, with `fields` first.
    pub fn body(&self, fields: &str) -> String {
        format!("{fields}&{}=&stile-stamp={}", self.honeypot, self.stamp)
    }
}

impl Call {
    pub fn posting(self, body: impl AsRef<[u8]>) -> Self {
        let call = self.header(":method", "POST").header("content-type", "application/x-www-form-urlencoded");
        Self { body: body.as_ref().into(), ..call.header("content-length", body.as_ref().len().to_string()) }
    }
}
