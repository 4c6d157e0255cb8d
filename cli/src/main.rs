//! The operator's command line, on the same engine as the filter.

mod alerts;
mod check;
mod clock;
mod control;
mod eval;
mod explain;
mod files;
mod http;
mod init;
mod lists;
mod output;
mod password;
mod policy_file;
mod proxy;
mod random;
mod replay;
mod run;
mod saved_ban;
mod serve;
mod signals;
mod state;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use output::{Format, print, print_json, say};
use serde_json::json;
use stile_filter::tools;

/// The system's allocator took a seventh of the time that a request spent outside the kernel.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Stile, a bot filter for any web server.
#[derive(Parser)]
#[command(name = "stile", version, after_help = "Exit codes: 0 fine, 1 failure, 2 wrong usage.")]
struct Arguments {
    /// Print the result, or the error, as JSON
    #[arg(long, global = true, display_order = 100)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write a policy with a fresh secret, and the configuration for your web server or proxy
    Init(init::Init),
    /// Put Stile in front of one site or many
    Run(run::Run),
    /// Show what the running Stile is doing
    Status(control::Status),
    /// List the running Stile's recent decisions
    Decisions(control::Decisions),
    /// List, add, remove, import or export the running Stile's bans
    Bans(control::Bans),
    /// Alerts by webhook or Telegram
    #[command(subcommand)]
    Alerts(alerts::Alerts),
    /// Check a policy file as the proxy would at load
    Check(check::Check),
    /// Show the verdict on one request, signal by signal
    Explain(explain::Explain),
    /// Show what a policy would have done to the traffic in an access log
    Replay(replay::Replay),
    /// Hash a password for admin.password_hash; asks on a terminal, or reads standard input
    HashPassword,
    /// Address lists, for a proxy with no outbound access
    #[command(subcommand)]
    Lists(lists::Lists),
    /// Print the policy's JSON Schema, for editors
    Schema,
    /// List the signals: as a table on a terminal, and otherwise as Markdown
    Signals,
    /// Run the shipped analysis on each row of a JSON Lines file
    #[command(subcommand)]
    Eval(eval::Subject),
    /// Print the completion script for a shell
    Completions { shell: Shell },
}

fn main() -> ExitCode {
    let Arguments { json, command } = Arguments::parse();
    command.run(if json { Format::Json } else { Format::Text }).unwrap_or_else(|problem| {
        // A reader such as `head` that has had enough needs no message.
        if problem != output::CLOSED_PIPE {
            say(&format!("stile: {problem}"));
        }
        if json {
            let _ = print_json(&json!({"error": problem}));
        }
        ExitCode::FAILURE
    })
}

impl Command {
    fn run(self, format: Format) -> Result<ExitCode, String> {
        match self {
            Self::Check(check) => return check.run(format),
            Self::Bans(bans) => return bans.run(format),
            Self::Init(init) => init.run(format),
            Self::Run(run) => run.run(format),
            Self::Status(status) => status.run(format),
            Self::Decisions(decisions) => decisions.run(format),
            Self::Alerts(alerts) => alerts.run(format),
            Self::Explain(explain) => explain.run(format),
            Self::Replay(replay) => replay.run(format),
            Self::HashPassword => password::run(format),
            Self::Lists(lists) => lists.run(),
            Self::Schema => print(&format!("{:#}", tools::schema())),
            Self::Signals => signals::run(format),
            Self::Eval(subject) => subject.run(),
            Self::Completions { shell } => {
                // The generator panics on a closed pipe.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "stile", &mut script);
                print(String::from_utf8_lossy(&script).trim_end())
            }
        }
        .map(|()| ExitCode::SUCCESS)
    }
}

#[test]
fn the_arguments_are_consistent() {
    Arguments::command().debug_assert();
}
