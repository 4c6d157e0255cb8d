//! A test message for each of a policy's alert channels.

use stile_filter::tools::{AlertDelivery, read_alert_answer, test_alert};
use stile_filter::{Answer, Headers};

use crate::policy_file::{PolicyFile, compile, from_process};

/// A POST to make. Deliberately not `Debug`: its URL and headers may hold a secret.
pub struct TestAlert {
    pub channel: &'static str,
    pub host: String,
    pub url: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
}

pub fn test_alerts(file: &PolicyFile) -> Result<Vec<TestAlert>, String> {
    let unset =
        file.variables().into_iter().find(|variable| variable.path.starts_with("alerts.") && !variable.is_set());
    if let Some(variable) = unset {
        return Err(format!("{}: the environment variable {} is not set", variable.path, variable.name));
    }
    let policy = compile(&file.document, &from_process).map_err(|error| error.to_string())?;
    let alert = |channel| {
        let call = test_alert(channel, &policy);
        let url = call.endpoint.origin() + &call.endpoint.path;
        TestAlert {
            channel: channel.name(),
            host: call.endpoint.authority,
            url,
            headers: call.headers,
            body: call.body,
        }
    };
    Ok(policy.alerts.iter().map(alert).collect())
}

impl TestAlert {
    /// Reads the channel's answer as the filter would.
    pub fn outcome(status: u16, body: &[u8]) -> Result<(), String> {
        let status = status.to_string();
        match read_alert_answer(Answer { headers: Headers(&[(b":status", status.as_bytes())]), body }) {
            AlertDelivery::Sent => Ok(()),
            AlertDelivery::Wait(seconds) => Err(format!("told to wait {seconds} s")),
            AlertDelivery::Failed(cause) => Err(cause),
        }
    }
}
