//! A format that the operator describes, as nginx's `log_format` does.

use super::names::{self, Part, Ranked};
use super::record::Record;
use super::tokens::{bare_length, quoted};

const COMBINED: &str = r#"$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent""#;
/// A container's or syslog's prefix may have this many words.
const MAX_PREFIX_WORDS: usize = 8;

#[derive(Clone)]
pub struct LogFormat {
    start: String,
    variables: Vec<Variable>,
}

#[derive(Clone)]
struct Variable {
    part: Option<(Part, u8)>,
    /// How many spaces its value has, where no quote or bracket ends it.
    spaces: usize,
    is_quoted: bool,
    /// The text between it and the next.
    then: String,
}

impl LogFormat {
    /// Takes the string itself, or the whole directive.
    pub fn compile(text: &str) -> Result<Self, String> {
        let text = if text.trim() == "combined" { COMBINED.into() } else { unquoted(text.trim()) };
        let text =
            text.replace("$uri$is_args$args", "$request_uri").replace("$uri$is_args$query_string", "$request_uri");
        let mut pieces = text.split('$');
        let mut format = Self { start: pieces.next().unwrap_or_default().into(), variables: Vec::new() };
        for piece in pieces {
            let name_length = piece.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').count();
            let braced = piece.strip_prefix('{').and_then(|rest| rest.split_once('}'));
            let (name, then) = braced.unwrap_or(piece.split_at(name_length));
            let before = format.variables.last().map_or(&format.start, |variable| &variable.then);
            if before.is_empty() && !format.variables.is_empty() && !matches!(name, "request_uri" | "uri") {
                return Err(format!("nothing stands before ${name}, so there is no telling where it begins"));
            }
            format.variables.push(Variable {
                part: names::part(&names::plain(name)),
                spaces: usize::from(name == "time_local") + 2 * usize::from(name == "request"),
                is_quoted: before.ends_with('"') && then.starts_with('"'),
                then: then.into(),
            });
        }
        let has =
            |wanted: &[Part]| format.variables.iter().any(|it| it.part.is_some_and(|(part, _)| wanted.contains(&part)));
        if !has(&[Part::Time]) || !has(&[Part::Request, Part::Target]) {
            let needs = "it needs $time_local, $time_iso8601 or $msec, and $request or $request_uri";
            return Err(format!("{needs}; it takes nginx's variables only, and in a shell single quotes"));
        }
        Ok(format)
    }

    /// `None` if the line does not fit. A prefix is skipped word by word, until the client is an address.
    pub fn parse<'a>(&self, line: &'a str) -> Option<Record<'a>> {
        let starts = [0].into_iter().chain(line.match_indices(' ').map(|(at, _)| at + 1)).take(MAX_PREFIX_WORDS + 1);
        let mut readings = starts.filter_map(|start| self.parse_exactly(line.get(start..)?));
        let is_word = |field: &Option<std::borrow::Cow<'_, str>>| field.as_ref().is_none_or(|text| !text.contains(' '));
        readings.find(|record| record.has_a_plausible_client() && is_word(&record.host) && is_word(&record.status))
    }

    fn parse_exactly<'a>(&self, line: &'a str) -> Option<Record<'a>> {
        let (mut rest, mut ranked) = (line.strip_prefix(&self.start)?, Ranked::default());
        for (index, variable) in self.variables.iter().enumerate() {
            let (value, after, then) = if variable.is_quoted {
                quoted(rest).map(|(value, after)| (value, after, variable.then.get(1..).unwrap_or_default()))?
            } else {
                let (value, after) =
                    rest.split_at_checked(variable.length_in(rest, index + 1 == self.variables.len())?)?;
                (value.into(), after, variable.then.as_str())
            };
            rest = after.strip_prefix(then)?;
            variable.part.into_iter().for_each(|part| ranked.offer(part, value.clone()));
        }
        rest.is_empty().then(|| ranked.into_record())
    }
}

impl Variable {
    fn length_in(&self, rest: &str, is_last: bool) -> Option<usize> {
        match self.then.as_str() {
            "" if is_last => Some(rest.len()),
            "" => rest.find('/'),
            " " => {
                (0..self.spaces).try_fold(bare_length(rest), |end, _| Some(end + 1 + bare_length(rest.get(end + 1..)?)))
            }
            then => rest.find(then),
        }
    }
}

/// The strings of a directive, joined.
fn unquoted(text: &str) -> String {
    let is_directive = text.starts_with("log_format") || text.starts_with('\'');
    let Some(start) = text.find(['\'', '"']).filter(|_| is_directive) else { return text.replace(r"\t", "\t") };
    let (mut joined, mut open, mut letters) = (String::new(), None, text.get(start..).unwrap_or_default().chars());
    while let Some(letter) = letters.next() {
        match (open, letter) {
            (None, '\'' | '"') => open = Some(letter),
            (None, _) => {}
            (Some(quote), _) if quote == letter => open = None,
            (_, '\\') => joined.extend(letters.next().map(|escaped| if escaped == 't' { '\t' } else { escaped })),
            _ => joined.push(letter),
        }
    }
    joined
}
