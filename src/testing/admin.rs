//! An operator, at the dashboard's API.

use super::{Call, Seen, Site};

/// The password is "right", under a hash that costs next to nothing.
pub const ADMIN: &str = r#""admin": {"token": "token-for-the-tests-0123456789abcdef", "password_hash": "$argon2id$v=19$m=8,t=1,p=1$rIroZsxR1RZw+2vBoQQWlg$jW/S9WwZ0+u2waS+Qy5MRv5uY9flq5wCKd+VLNH5zRc"}"#;

impl Site {
    pub fn api(&self, method: &str, call: &str) -> Seen {
        self.send(&Call::api(method, call))
    }
}

impl Call {
    pub fn api(method: &str, call: &str) -> Self {
        Self::bare("/")
            .script(method, &format!("admin/api/{call}"))
            .header("authorization", "Bearer token-for-the-tests-0123456789abcdef")
    }
}
