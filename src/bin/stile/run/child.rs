//! Envoy as a child process: its start, its log and its end.

use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::log::show;
use crate::output::Format;

const POLL: Duration = Duration::from_millis(50);
/// Envoy is given this many polls to stop, which is ten seconds.
const POLLS_TO_STOP: u32 = 200;

/// These flags show all of Stile's log, but only the errors of Envoy's own.
const QUIET: [&str; 6] = ["--log-level", "error", "--component-log-level", "wasm:info", "--log-format", "%v"];

/// However `supervise` ends, Envoy ends too.
struct Envoy(Child);

/// Returns when a signal asks for it, or with an error when Envoy ends by itself.
pub fn supervise(
    mut command: Command,
    address: SocketAddr,
    format: Format,
    on_ready: impl FnOnce() -> Result<(), String>,
) -> Result<(), String> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register(signal, stop.clone()).map_err(|error| format!("cannot catch signals: {error}"))?;
    }
    // Envoy's default is a worker, each with its own copy of the filter, for every core of the host.
    let workers = thread::available_parallelism().map_or(1, usize::from).min(4);
    command.args(QUIET).args(["--disable-hot-restart", "--concurrency", &workers.to_string()]);
    let spawned = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn();
    let program = command.get_program().display();
    let mut envoy = Envoy(spawned.map_err(|error| format!("cannot start Envoy ({program}): {error}"))?);
    let log = envoy.log();
    let mut on_ready = Some(on_ready);
    while !stop.load(Ordering::Relaxed) {
        if let Some(announce) = on_ready.take_if(|_| accepts(address)) {
            announce()?;
        }
        match log.recv_timeout(POLL) {
            Ok(line) => show(&line, format)?,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                let status = envoy.0.wait().map_err(|error| error.to_string())?;
                // Ctrl-C reaches Envoy as well, so it may exit before this process sees the signal.
                if !stop.load(Ordering::Relaxed) {
                    let what = if on_ready.is_some() { "did not start" } else { "stopped" };
                    return Err(format!("Envoy ({program}) {what} ({status})"));
                }
            }
        }
    }
    envoy.ask_to_stop();
    std::iter::from_fn(|| log.recv_timeout(POLL * POLLS_TO_STOP).ok()).try_for_each(|line| show(&line, format))
}

impl Envoy {
    fn log(&mut self) -> Receiver<String> {
        let (sender, receiver) = mpsc::sync_channel(1024);
        let pipe = self.0.stderr.take();
        thread::spawn(move || {
            let mut lines = BufReader::new(pipe?).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned())).ok()
        });
        receiver
    }

    /// False if it has ended already, after which its id may be another's.
    fn ask_to_stop(&mut self) -> bool {
        matches!(self.0.try_wait(), Ok(None)) && kill_process(Pid::from_child(&self.0), Signal::TERM).is_ok()
    }
}

impl Drop for Envoy {
    fn drop(&mut self) {
        if self.ask_to_stop() {
            let has_ended = |_| {
                thread::sleep(POLL);
                !matches!(self.0.try_wait(), Ok(None))
            };
            if !(0..POLLS_TO_STOP).any(has_ended) {
                let _ = self.0.kill().and_then(|()| self.0.wait());
            }
        }
    }
}

fn accepts(mut address: SocketAddr) -> bool {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    TcpStream::connect_timeout(&address, POLL).is_ok()
}
