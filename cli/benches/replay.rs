//! How fast `stile replay` reads a log, and whether its memory grows with the log. Linux only.

#![allow(clippy::disallowed_methods, reason = "a benchmark reads the clock")]

use std::error::Error;
use std::io::{BufWriter, Write};
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use siphasher::sip::SipHasher13;

const LINES_A_SECOND: u64 = 50;

const BROWSERS: [&str; 3] = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5 Mobile/15E148 Safari/604.1",
    "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
];
const PROGRAMS: [&str; 4] = [
    "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)",
    "Mozilla/5.0 AppleWebKit/537.36 (KHTML, like Gecko; compatible; GPTBot/1.2; +https://openai.com/gptbot)",
    "python-requests/2.32.3",
    "curl/8.5.0",
];

/// Seven in ten lines are visitors, who keep arriving from new addresses and fetch four files for each page.
/// Two are declared programs, and one is a scraper under a browser's name.
fn line(index: u64, is_json: bool) -> String {
    let random = |seed: u64| SipHasher13::new().hash(&seed.to_le_bytes());
    let (kind, pick) = (random(index) % 10, random(index) >> 8);
    let (client, agents, is_page): (_, &[&str], _) = match kind {
        0..7 => (1000 + index / 5 + pick % 100, &BROWSERS, pick % 5 == 0),
        7..9 => (pick % 500, &PROGRAMS, true),
        _ => (500 + pick % 20, &BROWSERS, true),
    };
    let address = Ipv4Addr::from(random(client) as u32);
    let agent = agents.get(client as usize % agents.len()).unwrap_or(&"");
    let path =
        if is_page { format!("/articles/{}?ref=home", pick % 99_991) } else { format!("/static/{}.js", pick % 41) };
    let second = index / LINES_A_SECOND;
    let time = format!("15/Jan/2027:{:02}:{:02}:{:02} +0000", second / 3600, second / 60 % 60, second % 60);
    if is_json {
        format!(
            r#"{{"time_local":"{time}","remote_addr":"{address}","request":"GET {path} HTTP/2.0","status":200,"body_bytes_sent":5120,"http_referer":"https://site.example/","http_user_agent":"{agent}"}}"#
        )
    } else {
        format!(r#"{address} - - [{time}] "GET {path} HTTP/2.0" 200 5120 "https://site.example/" "{agent}""#)
    }
}

/// The seconds that it took, and its peak memory in kB.
fn replay(log: &Path, lines: u64) -> Result<(f64, u64), Box<dyn Error>> {
    let start = Instant::now();
    let mut command = Command::new(env!("CARGO_BIN_EXE_stile"));
    let mut child = command.args(["replay", "--json"]).arg(log).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let mut peak = 0;
    while child.try_wait()?.is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let mark = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
        peak = mark.unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    let seconds = start.elapsed().as_secs_f64();
    let report: serde_json::Value = serde_json::from_slice(&child.wait_with_output()?.stdout)?;
    if report.get("requests") != Some(&lines.into()) {
        return Err(format!("not every line was read: {report}").into());
    }
    Ok((seconds, peak))
}

fn main() -> Result<(), Box<dyn Error>> {
    for (format, lines) in
        [("combined", 100_000), ("combined", 1_000_000), ("combined", 3_000_000), ("JSON", 1_000_000)]
    {
        let log = tempfile::NamedTempFile::new()?;
        let mut writer = BufWriter::new(log.as_file());
        (0..lines).try_for_each(|index| writeln!(writer, "{}", line(index, format == "JSON")))?;
        writer.flush()?;
        let (seconds, peak) = replay(log.path(), lines)?;
        let (rate, megabytes) = (lines as f64 / seconds, peak as f64 / 1000.0);
        println!("replay, {lines} {format} lines: {rate:.0} a second (target 200000), peak memory {megabytes:.1} MB");
    }
    Ok(())
}
