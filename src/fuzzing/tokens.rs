//! What a fuzzer cannot guess: signed tokens, a proof of work, and base64.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::answers::SERVICES;
use super::input::{cut, pairs};
use super::site::{CHROME, HOST, SECRET, read_policy};
use crate::http::Headers;
use crate::time::{HOUR, Seconds};
use crate::tokens::{Audience, Challenge, Clearance, Keys, Kind, Level, Pass, Stamp, work};

/// What an interactive challenge asks under the easiest policy.
const DIFFICULTY: u8 = 6;

static DEMAND: LazyLock<u32> =
    LazyLock::new(|| read_policy(SERVICES.as_bytes()).unwrap().captcha.unwrap().requirement.id);

/// Replaces each `$name` with a live token for Chrome, and puts a header that holds JSON in base64.
pub fn fill_in(request: &[u8], now: Seconds) -> Vec<u8> {
    let request = with_tokens(request, now);
    let (before, after) = cut(&request, "$proof");
    if before.len() == request.len() {
        return request;
    }
    let pairs = pairs(&request);
    let [token, report] = ["x-stile-challenge", "x-stile-report"].map(|name| Headers(&pairs).text(name).as_bytes());
    [before, work::solve(token, report, DIFFICULTY).as_bytes(), after].concat()
}

fn with_tokens(request: &[u8], now: Seconds) -> Vec<u8> {
    let mut filled = Vec::new();
    for line in request.split_inclusive(|&byte| byte == b'\n') {
        let (name, value) = cut(line, ": ");
        if name.starts_with(b"x-stile-") && value.starts_with(b"{") {
            filled.extend([name, b": ", STANDARD.encode(value).as_bytes(), b"\n"].concat());
            continue;
        }
        let mut pieces = line.split(|&byte| byte == b'$');
        filled.extend(pieces.next().unwrap_or_default());
        for piece in pieces {
            let (name, rest) = piece.split_at(piece.iter().take_while(|byte| byte.is_ascii_lowercase()).count());
            filled.extend(token(name, now).map_or_else(|| [b"$", name].concat(), String::into_bytes));
            filled.extend(rest);
        }
    }
    filled
}

fn token(name: &[u8], now: Seconds) -> Option<String> {
    let (keys, audience) = (Keys::new(SECRET, &[]), Audience { site: HOST, user_agent: CHROME });
    let (id, issued, expires) = ([7; 12], now - 20, now + HOUR);
    let pass = |level| Pass { id, level, score: 0, issued, expires }.seal(&keys, audience);
    let challenge =
        |kind| Challenge { id, kind, difficulty: DIFFICULTY, issued, issued_to: 0, requirement: 0, generation: 0 };
    Some(match name {
        b"chrome" => CHROME.into(),
        b"limited" => pass(Level::Limited),
        b"browser" => pass(Level::Browser),
        b"human" => pass(Level::Human),
        b"invisible" => challenge(Kind::Invisible).seal(&keys, audience),
        b"click" => challenge(Kind::Click).seal(&keys, audience),
        b"sum" => challenge(Kind::Arithmetic).seal(&keys, audience),
        b"provider" => Challenge { requirement: *DEMAND, ..challenge(Kind::Provider) }.seal(&keys, audience),
        b"clearance" => Clearance { id, level: Level::Browser, requirement: 0, expires }.seal(&keys, audience),
        b"stamp" => Stamp { id, issued, cache_lifetime: HOUR }.seal(&keys, HOST),
        _ => return None,
    })
}
