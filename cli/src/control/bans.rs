//! `stile bans`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Subcommand};
use serde_json::{Value, json};
use stile_filter::tools;

use super::api::Api;
use super::{Target, ban_file};
use crate::output::{Format, field, print, print_json, print_lines, say, table};
use crate::{clock, files};

#[derive(Args)]
pub struct Bans {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    target: Target,
}

#[derive(Subcommand)]
enum Action {
    /// Show the bans and allows in force
    List,
    /// Ban an address or an IPv6 /64, or allow it
    Add {
        address: String,
        /// Such as 90s, 10m, 12h or 7d [default: permanent]
        #[arg(long, short, visible_alias = "for", value_parser = duration)]
        duration: Option<u32>,
        /// Why, in up to 100 bytes
        #[arg(long, visible_alias = "reason")]
        note: Option<String>,
        /// Let the address through unchecked instead
        #[arg(long)]
        allow: bool,
    },
    /// End a ban or an allow
    #[command(visible_alias = "delete")]
    Remove { address: String },
    /// Add the entries of an exported list, or ban each address of any other list for good
    Import {
        /// The list, or - for standard input
        file: PathBuf,
    },
    /// Write the bans and allows in force as JSON
    Export {
        /// Where to write [default: standard output]
        file: Option<PathBuf>,
    },
}

impl Bans {
    pub fn run(self, format: Format) -> Result<ExitCode, String> {
        let api = self.target.api()?;
        let (answer, words) = match self.action.unwrap_or(Action::List) {
            Action::Import { file } => return import(&api, &file, format),
            Action::List => {
                let list = api.call("GET", "bans", &[])?;
                let words = listed(&list);
                (list, words)
            }
            Action::Export { file } => {
                let list = api.call("GET", "bans", &[])?;
                let Some(file) = file.filter(|file| file != Path::new("-")) else {
                    return print_json(&list).map(|()| ExitCode::SUCCESS);
                };
                let is_export =
                    |old: &[u8]| old.is_empty() || ban_file::exported(&String::from_utf8_lossy(old)).is_some();
                if file.exists() && !is_export(&files::read(&file)?) {
                    return Err(format!("{} exists and is not an exported list, so it was left alone", file.display()));
                }
                files::replace(&file, format!("{list:#}\n").as_bytes())?;
                (json!({"file": file}), vec![format!("Wrote {}.", file.display())])
            }
            Action::Add { address, duration, note, allow } => {
                let (action, done) = if allow { ("allow", "Allowed") } else { ("ban", "Banned") };
                let seconds = duration.map(|seconds| seconds.to_string()).unwrap_or_default();
                let query = [
                    ("address", address),
                    ("action", action.into()),
                    ("seconds", seconds),
                    ("note", note.unwrap_or_default()),
                ];
                let entry = api.call("PUT", "bans", &query)?;
                let term = end(&entry).map_or("permanently".into(), |end| format!("until {end}"));
                let words = vec![format!("{done} {} {term}.", field(&entry, "address"))];
                (entry, words)
            }
            Action::Remove { address } => {
                let answer = api.call("DELETE", "bans", &[("address", address.clone())])?;
                let words = match field(&answer, "lifted/action").as_str() {
                    "" => format!("{address} was neither banned nor allowed."),
                    action => format!("Removed the {action} of {}.", field(&answer, "lifted/address")),
                };
                (answer, vec![words])
            }
        };
        if format == Format::Json { print_json(&answer) } else { print_lines(&words) }.map(|()| ExitCode::SUCCESS)
    }
}

/// It fails if anything was left out, after importing the rest.
fn import(api: &Api, file: &Path, format: Format) -> Result<ExitCode, String> {
    let list =
        ban_file::BanFile::read(files::read(file)?).map_err(|problem| format!("{}: {problem}", file.display()))?;
    let report = list.send(api)?;
    if format == Format::Json {
        print_json(&report)?;
    } else {
        report.problems.iter().for_each(|problem| say(&format!("{}: {problem}", file.display())));
        let ban_file::Report { imported, expired, problems } = &report;
        print(&format!("Imported {imported}; {expired} had expired, and {} had a problem.", problems.len()))?;
    }
    Ok(if report.problems.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn listed(list: &Value) -> Vec<String> {
    let Some(entries) = list.get("bans").and_then(Value::as_array).filter(|entries| !entries.is_empty()) else {
        return vec!["No address is banned or allowed.".into()];
    };
    let row = |entry| {
        let [address, action, reason, note] = ["address", "action", "reason", "note"].map(|name| field(entry, name));
        [address, action, reason, end(entry).unwrap_or("permanent".into()), note]
    };
    table(["ADDRESS", "ACTION", "REASON", "UNTIL", "NOTE"], entries.iter().map(row))
}

fn end(entry: &Value) -> Option<String> {
    field(entry, "until").parse().ok().map(clock::iso_8601)
}

fn duration(text: &str) -> Result<u32, &'static str> {
    Some(tools::count_duration(text, 1000)?)
        .filter(|seconds| *seconds > 0)
        .ok_or("leave --duration out for a permanent entry")
}
