//! Splitting a browser's "copy as cURL" into words. Nothing in it is ever run or expanded.
//!
//! The crates that split shell words know neither bash's `$'…'` nor cmd's carets, and browsers write both.

use std::iter::{Peekable, from_fn};
use std::str::Chars;

const UNCLOSED: &str = "the cURL command has a quote that is never closed; was it copied whole?";

/// curl's flags that change nothing in the request: those that take a value, and those that take none.
const IDLE_WITH_VALUE: &str = "m o w x c D E Y y U max-time connect-timeout output output-dir write-out proxy proxy-user \
    noproxy cookie-jar dump-header cert key cacert capath resolve connect-to retry retry-delay retry-max-time max-redirs \
    limit-rate interface trace trace-ascii stderr ciphers tls-max speed-limit speed-time max-filesize unix-socket socks5 \
    socks5-hostname keepalive-time expect100-timeout proto proto-redir dns-servers doh-url local-port";
const IDLE_ALONE: &str = "f O J N Z q 0 4 6 # k g i L s S v fail fail-with-body fail-early remote-name remote-header-name \
    no-buffer parallel disable http1.0 http2-prior-knowledge http3-only ipv4 ipv6 progress-bar no-progress-meter show-error \
    show-headers location-trusted tlsv1 tlsv1.2 tlsv1.3 ssl-no-revoke retry-all-errors retry-connrefused create-dirs raw \
    no-keepalive tcp-nodelay trace-time proxy-insecure";

/// A pasted command, without the comments, prompt and code fence around it.
pub fn without_surroundings(text: &str) -> String {
    let is_aside = |line: &&str| {
        line.trim().is_empty() || ["#", "//", "```", "REM ", "::"].iter().any(|start| line.trim().starts_with(start))
    };
    let mut lines: Vec<_> = text.trim_start_matches('\u{feff}').split_inclusive('\n').skip_while(is_aside).collect();
    while lines.pop_if(|line| is_aside(&&**line) && !line.contains(['\'', '"'])).is_some() {}
    lines.concat().trim().trim_start_matches("$ ").into()
}

/// The words up to a pipe, without the flags that do not matter.
pub fn without_idle_flags(words: Vec<String>) -> Vec<String> {
    let is_in = |list: &str, name: &str| list.split(' ').any(|known| known == name);
    let mut words =
        words.into_iter().take_while(|word| !matches!(word.as_str(), "|" | ">" | "2>&1" | "&&" | "#" | ";"));
    let mut kept = Vec::new();
    while let Some(word) = words.next() {
        // In a cluster such as `-fsSLo`, only the last letter can take a value.
        let short = word.strip_prefix('-').filter(|rest| !rest.is_empty() && !rest.starts_with('-'));
        let short =
            short.map(|letters| letters.trim_start_matches(|letter: char| is_in(IDLE_ALONE, &letter.to_string())));
        let (name, has_value) = match (word.strip_prefix("--"), short) {
            (Some(long), _) => long.split_once('=').map_or((long, false), |(name, _)| (name, true)),
            (_, Some(letters)) => (letters.get(..1).unwrap_or("s"), letters.len() > 1),
            _ => ("", false),
        };
        match name {
            "" => kept.push(word.clone()),
            "json" => kept.push(word.replacen("--json", "--data-json", 1)),
            _ if is_in(IDLE_ALONE, name) => {}
            _ if is_in(IDLE_WITH_VALUE, name) => drop((!has_value).then(|| words.next())),
            _ => kept.push(short.map_or_else(|| word.clone(), |letters| format!("-{letters}"))),
        }
        // The value of a flag that is kept may look like a flag itself.
        if !has_value && ["d", "data", "data-raw", "data-binary", "json", "H", "header"].contains(&name) {
            kept.extend(words.next());
        }
    }
    kept
}

pub fn split(command: &str) -> Result<Vec<String>, String> {
    let command = command.replace("\r\n", "\n");
    let first_quote = command.chars().find(|character| matches!(character, '\'' | '"'));
    let has_carets = [" ^\"", " ^\n"].iter().any(|mark| command.contains(mark));
    let is_cmd = first_quote != Some('\'') && (has_carets || command.starts_with("curl.exe"));
    let words = if is_cmd { windows(&without_carets(&command)) } else { bash(&command) };
    words.ok_or_else(|| UNCLOSED.into())
}

fn bash(command: &str) -> Option<Vec<String>> {
    let (mut words, mut word) = (Vec::new(), None::<String>);
    let mut rest = command.chars().peekable();
    while let Some(character) = rest.next() {
        match character {
            ' ' | '\t' | '\n' => words.extend(word.take()),
            '\\' if rest.next_if_eq(&'\n').is_some() => {}
            '\\' => word.get_or_insert_default().extend(rest.next()),
            '\'' => quoted(&mut rest, '\'', word.get_or_insert_default(), |_| Some('\\'))?,
            '"' => quoted(&mut rest, '"', word.get_or_insert_default(), |rest| {
                rest.next_if(|next| "\"\\$`".contains(*next)).or(Some('\\'))
            })?,
            '$' if rest.next_if_eq(&'\'').is_some() => quoted(&mut rest, '\'', word.get_or_insert_default(), c_escape)?,
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    Some(words)
}

type Rest<'a> = Peekable<Chars<'a>>;

/// `escape` reads what follows a backslash.
fn quoted(rest: &mut Rest<'_>, end: char, word: &mut String, escape: fn(&mut Rest<'_>) -> Option<char>) -> Option<()> {
    loop {
        match rest.next()? {
            character if character == end => return Some(()),
            '\\' => word.push(escape(rest)?),
            character => word.push(character),
        }
    }
}

fn c_escape(rest: &mut Rest<'_>) -> Option<char> {
    let number = |rest: &mut Rest<'_>, radix, most| {
        let digits: String = from_fn(|| rest.next_if(|digit| digit.is_digit(radix))).take(most).collect();
        u32::from_str_radix(&digits, radix).ok().and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER)
    };
    if rest.peek()?.is_digit(8) {
        return Some(number(rest, 8, 3));
    }
    Some(match rest.next()? {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'x' => number(rest, 16, 2),
        'u' => number(rest, 16, 4),
        other => other,
    })
}

/// What cmd passes on. A caret escapes the next character, or the one after a line break, except inside quotes.
fn without_carets(command: &str) -> String {
    let (mut passed, mut is_quoted) = (String::new(), false);
    let mut rest = command.chars().peekable();
    while let Some(character) = rest.next() {
        if character == '^' && !is_quoted {
            rest.next_if_eq(&'\n');
            passed.extend(rest.next());
        } else {
            is_quoted ^= character == '"';
            passed.push(character);
        }
    }
    passed
}

/// As a Windows program splits its command line: backslashes escape only before a quote.
fn windows(command: &str) -> Option<Vec<String>> {
    let (mut words, mut word, mut is_quoted) = (Vec::new(), None::<String>, false);
    let mut rest = command.chars().peekable();
    while let Some(character) = rest.next() {
        // A line break that cmd passes on is part of its word.
        if matches!(character, ' ' | '\t') && !is_quoted {
            words.extend(word.take());
            continue;
        }
        let word = word.get_or_insert_default();
        match character {
            '\\' => {
                let count = 1 + from_fn(|| rest.next_if_eq(&'\\')).count();
                let is_before_quote = rest.peek() == Some(&'"');
                word.push_str(&"\\".repeat(if is_before_quote { count / 2 } else { count }));
                word.extend(rest.next_if(|_| is_before_quote && count % 2 == 1));
            }
            '"' if is_quoted && rest.next_if_eq(&'"').is_some() => word.push('"'),
            '"' => is_quoted = !is_quoted,
            _ => word.push(character),
        }
    }
    words.extend(word);
    (!is_quoted).then_some(words)
}

#[cfg(test)]
mod tests {
    use super::split;

    const WORDS: [&str; 6] = ["curl", "https://a.example/?b=1&c=%20", "-H", r#"ua: "A";v="1""#, "-d", "it's!\né"];

    #[test]
    fn reads_bash() {
        let command = "curl 'https://a.example/?b=1&c=%20' \\\r\n  -H \"ua: \\\"A\\\";v=\"'\"1\"' \\\n  -d $'it\\'s\\041\\n\\u00e9'";
        assert_eq!(split(command).unwrap(), WORDS);
    }

    #[test]
    fn reads_cmd_old_and_new() {
        let new = "curl ^\"https://a.example/?b=1^&c=^%^20^\" ^\r\n  -H ^\"ua: ^\\^\"A^\\^\";v=^\\^\"1^\\^\"^\" ^\n  -d ^\"it's^!^\n\né^\"";
        let old =
            "curl \"https://a.example/?b=1&c=\"%\"20\" ^\n -H \"ua: \"\"A\"\";v=\"\"1\"\"\" -d \"it's!\"^\n\n\"é\"";
        assert_eq!(split(new).unwrap(), WORDS);
        assert_eq!(split(old).unwrap(), WORDS);
    }

    #[test]
    fn half_a_command_is_refused() {
        for command in ["curl 'https://a", "curl ^\"https://a", "curl $'a\\"] {
            assert!(split(command).is_err(), "{command}");
        }
    }
}
