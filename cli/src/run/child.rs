//! Envoy as a child process: its start, its log and its end.

use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::Duration;

use clap::Args;
use rustix::process::{Pid, Signal, getppid, kill_process, set_parent_process_death_signal};

use crate::clock;

const TIME_TO_STOP: Duration = Duration::from_secs(10);
const TIME_FOR_LAST_LINES: Duration = Duration::from_secs(1);

/// These flags show all of Stile's log, but only the errors of Envoy's own.
const QUIET: [&str; 6] = ["--log-level", "error", "--component-log-level", "wasm:info", "--log-format", "%v"];

/// However this process ends, Envoy ends too.
pub struct Envoy {
    child: Child,
    reader: thread::JoinHandle<()>,
}

/// Becomes a program that the kernel kills when its parent dies. `stile run` starts Envoy through this, so
/// that after a `kill -9` no Envoy is left holding the port.
#[derive(Args)]
pub struct Exec {
    parent: i32,
    program: PathBuf,
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

impl Exec {
    pub fn run(self) -> Result<(), String> {
        set_parent_process_death_signal(Some(Signal::KILL)).map_err(|error| error.to_string())?;
        if getppid() != Pid::from_raw(self.parent) {
            return Err("the process that asked for Envoy has ended".into());
        }
        let error = Command::new(&self.program).args(&self.arguments).exec();
        Err(format!("cannot start Envoy ({}): {error}", self.program.display()))
    }
}

impl Envoy {
    /// `on_line` is called on another thread with each line of the log. It must not wait, or Envoy's workers would.
    pub fn start(
        program: &Path,
        configuration: &Path,
        variables: &[(&str, String)],
        mut on_line: impl FnMut(String) + Send + 'static,
    ) -> Result<Self, String> {
        // Envoy's default is a worker, each with its own copy of the filter, for every core of the host.
        let workers = thread::available_parallelism().map_or(1, usize::from).min(4);
        // This path names the running program even after an upgrade has replaced its file.
        let mut command = Command::new("/proc/self/exe");
        command.args(["exec-envoy", "--", &std::process::id().to_string()]).arg(program).arg("-c").arg(configuration);
        command.args(QUIET).args(["--disable-hot-restart", "--concurrency", &workers.to_string()]);
        command.envs(variables.iter().cloned()).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut child =
            command.spawn().map_err(|error| format!("cannot start Envoy ({}): {error}", program.display()))?;
        let pipe = child.stderr.take();
        let reader = thread::spawn(move || {
            let lines = pipe.into_iter().flat_map(|pipe| BufReader::new(pipe).split(b'\n')).map_while(Result::ok);
            lines.for_each(|line| on_line(String::from_utf8_lossy(&line).into_owned()));
        });
        Ok(Self { child, reader })
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }
}

impl Drop for Envoy {
    fn drop(&mut self) {
        // Once it has ended, its id may be another's.
        if self.exit_status().is_none() && kill_process(Pid::from_child(&self.child), Signal::TERM).is_ok() {
            wait(TIME_TO_STOP, || self.exit_status().is_some());
        }
        let _ = self.child.kill().and_then(|()| self.child.wait());
        wait(TIME_FOR_LAST_LINES, || self.reader.is_finished());
    }
}

fn wait(limit: Duration, mut is_done: impl FnMut() -> bool) {
    let start = clock::instant();
    while !is_done() && start.elapsed() < limit {
        thread::sleep(Duration::from_millis(10));
    }
}
