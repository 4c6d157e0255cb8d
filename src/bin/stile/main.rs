//! The operator's command line, on the same engine as the filter.

mod eval;
mod files;
mod lists;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use stile_filter::offline;

/// Stile, a bot filter for Envoy and nginx.
#[derive(Parser)]
#[command(name = "stile", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check a policy file as the proxy would at load
    Check { file: PathBuf },
    /// Address lists, for a proxy with no outbound access
    #[command(subcommand)]
    Lists(lists::Lists),
    /// List the signals, as a Markdown table
    Signals,
    /// Run the shipped analysis on each row of a JSON Lines file
    #[command(subcommand)]
    Eval(eval::Subject),
}

fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Check { file } => check(&file),
        Command::Signals => print(offline::signal_table().trim_end()),
        Command::Lists(lists) => lists.run(),
        Command::Eval(subject) => subject.run(),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(problem) => {
            eprintln!("stile: {problem}");
            ExitCode::FAILURE
        }
    }
}

fn check(file: &Path) -> Result<(), String> {
    let warnings =
        offline::check_policy(&files::read(file)?).map_err(|problem| format!("{}: {problem}", file.display()))?;
    warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    print("The policy is valid.")
}

/// Unlike `println!`, it does not panic on a closed pipe.
fn print(line: &str) -> Result<(), String> {
    writeln!(std::io::stdout(), "{line}").map_err(|error| format!("cannot write: {error}"))
}
