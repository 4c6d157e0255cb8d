//! What the operator asks for by signal.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

pub struct Signals {
    stop: Arc<AtomicBool>,
    hangup: Arc<AtomicBool>,
    had_terminal: bool,
}

impl Signals {
    pub fn catch() -> Result<Self, String> {
        let signals = Self { stop: Arc::default(), hangup: Arc::default(), had_terminal: io::stderr().is_terminal() };
        for (signal, flag) in [(SIGINT, &signals.stop), (SIGTERM, &signals.stop), (SIGHUP, &signals.hangup)] {
            signal_hook::flag::register(signal, flag.clone())
                .map_err(|error| format!("cannot catch signals: {error}"))?;
        }
        Ok(signals)
    }

    /// SIGHUP also comes when a terminal is closed, and a run that was started in one ends with it.
    pub fn wants_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed) || self.had_terminal && !io::stderr().is_terminal()
    }

    pub fn take_reload(&self) -> bool {
        self.hangup.swap(false, Ordering::Relaxed)
    }
}
