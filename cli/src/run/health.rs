//! Says when the upstream goes down, and when it is back.

use std::thread;
use std::time::Duration;

use super::log::Line;
use crate::proxy::Upstream;

const INTERVAL: Duration = Duration::from_secs(3);

pub fn watch(upstream: Upstream, log: impl Fn(Line) + Send + 'static) {
    thread::spawn(move || {
        let mut was_up = true;
        loop {
            let outcome = upstream.reach();
            if outcome.is_ok() != was_up {
                was_up = outcome.is_ok();
                log(match outcome {
                    Ok(()) => Line::Notice("upstream-up", format!("the upstream {upstream} is up again")),
                    Err(cause) => Line::Notice(
                        "upstream-down",
                        format!("the upstream {upstream} is down ({cause}), so visitors get 503"),
                    ),
                });
            }
            thread::sleep(INTERVAL);
        }
    });
}
