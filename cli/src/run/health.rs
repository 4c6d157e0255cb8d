//! Says when an upstream goes down, and when it is back.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::Log;
use crate::proxy::Upstream;
use crate::serve::control::Instance;
use crate::state::lock;

const INTERVAL: Duration = Duration::from_secs(3);

pub fn watch(instance: Arc<Mutex<Instance>>, log: Log) {
    let mut down = BTreeSet::new();
    thread::spawn(move || {
        loop {
            let upstreams = BTreeSet::from_iter(lock(&instance).upstreams.iter().map(|(_, url)| url.clone()));
            down.retain(|url| upstreams.contains(url));
            for url in upstreams {
                match Upstream::reach(&url) {
                    Ok(()) if down.remove(&url) => {
                        log.notice("upstream-up", &format!("the upstream {url} is up again"))
                    }
                    Err(cause) if down.insert(url.clone()) => {
                        log.notice(
                            "upstream-down",
                            &format!("the upstream {url} is down ({cause}), so visitors get 503"),
                        );
                    }
                    _ => {}
                }
            }
            thread::sleep(INTERVAL);
        }
    });
}
