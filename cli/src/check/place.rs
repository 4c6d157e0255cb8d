//! Where a key stands in a policy file, and its line with no secret in it.

use jsonc_parser::ast::Value;
use jsonc_parser::common::{Range, Ranged};
use serde::Serialize;
use stile_filter::tools;

use super::yaml;
use crate::output::harmless;

/// Only under these keys is text quoted. A list of the secret ones would miss a misspelt key.
const PUBLIC_KEYS: &str = "action addresses allow category countries decisions deny env except_countries host instant \
    kind methods mode name path_prefix path_regex presets provider ranges require trusted_proxies url_prefix user_agent welcome";

/// A number under a key with one of these in it, or with more digits than any setting, may be a secret too.
const SECRET_WORDS: [&str; 4] = ["secret", "key", "token", "password"];
const MAX_DIGITS: usize = 10;

/// Characters on either side of the key, since a policy may be one long line.
const CONTEXT: usize = 60;

#[derive(Serialize)]
pub struct Place {
    pub line: usize,
    pub column: usize,
    /// The line in two parts, split at the column.
    #[serde(skip)]
    halves: Option<(String, String)>,
}

impl Place {
    /// The key, or the nearest one around it that the file has.
    pub fn of_key(bytes: &[u8], path: &str) -> Option<Self> {
        let text = &*tools::decode(bytes).ok()?;
        if !tools::is_json(text) {
            return yaml::line_of(text, path).map(|(line, column)| Self { line, column, halves: None });
        }
        let root = jsonc_parser::parse_to_ast(text, &Default::default(), &Default::default()).ok()?.value?;
        let offset = find(&root, path)?;
        let (before, after) = text.split_at_checked(offset)?;
        let start = before.rfind(['\r', '\n']).map_or(0, |index| index + 1);
        let end = offset + after.find(['\r', '\n']).unwrap_or(after.len());
        let mut hidden = Vec::new();
        find_private(&root, "", &mut hidden);
        let [left, right] = [(start, offset), (offset, end)].map(|(start, end)| masked(text, start, end, &hidden));
        let left = left.trim_start();
        let left = left.chars().skip(left.chars().count().saturating_sub(CONTEXT)).collect();
        Some(Self {
            line: 1 + before.matches('\n').count(),
            column: 1 + before.get(start..)?.chars().count(),
            halves: Some((left, right.chars().take(CONTEXT).collect())),
        })
    }

    /// From a syntax error's message. Its line is not quoted: in broken JSON there is no telling what is a secret.
    pub fn named_in(message: &str) -> Option<Self> {
        let (line, column) = message.rsplit_once(" at line ")?.1.split_once(" column ")?;
        Some(Self { line: line.parse().ok()?, column: column.parse::<usize>().ok()?.max(1), halves: None })
    }

    pub fn quotation(&self) -> Vec<String> {
        let Some((left, right)) = &self.halves else { return Vec::new() };
        let indent = " ".repeat(harmless(left).chars().count());
        vec![format!("{:>5} | {left}{right}", self.line), format!("{:>5} | {indent}^", "")]
    }
}

fn find(value: &Value<'_>, path: &str) -> Option<usize> {
    let (start, inner, rest) = match value {
        Value::Array(array) => {
            let (index, rest) = path.strip_prefix('[')?.split_once(']')?;
            let element = array.elements.get(index.parse::<usize>().ok()?)?;
            (element.start(), element, rest)
        }
        Value::Object(object) => {
            // A name of the operator's may hold dots, so the longest that fits is the one.
            let fitting = object.properties.iter().filter_map(|property| {
                let rest = path.strip_prefix(property.name.as_str())?;
                (rest.is_empty() || rest.starts_with(['.', '['])).then_some((property.start(), &property.value, rest))
            });
            fitting.min_by_key(|(.., rest)| rest.len())?
        }
        _ => return None,
    };
    Some(find(inner, rest.strip_prefix('.').unwrap_or(rest)).unwrap_or(start))
}

fn find_private(value: &Value<'_>, key: &str, found: &mut Vec<Range>) {
    match value {
        Value::Object(object) => {
            object.properties.iter().for_each(|property| find_private(&property.value, property.name.as_str(), found));
        }
        Value::Array(array) => array.elements.iter().for_each(|element| find_private(element, key, found)),
        Value::StringLit(text) if !PUBLIC_KEYS.split(' ').any(|public| public == key) => found.push(text.range),
        Value::NumberLit(number)
            if number.value.len() > MAX_DIGITS || SECRET_WORDS.iter().any(|word| key.contains(word)) =>
        {
            found.push(number.range);
        }
        _ => {}
    }
}

fn masked(text: &str, mut start: usize, end: usize, hidden: &[Range]) -> String {
    let mut shown = String::new();
    for range in hidden {
        if (start..end).contains(&range.start) {
            shown = shown + text.get(start..range.start).unwrap_or_default() + "\"…\"";
            start = range.end;
        }
    }
    (shown + text.get(start..end).unwrap_or_default()).replace('\t', " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str, path: &str) -> Option<(usize, usize)> {
        Place::of_key(text.as_bytes(), path).map(|place| (place.line, place.column))
    }

    #[test]
    fn finds_the_key_or_the_nearest_around_it() {
        let text =
            "\u{feff}{\"routes\": [{},\r\n {\"é\": 1, \"mode\": 2}],\r\n\"lists\": {\"a\": {}, \"a.b\": {\"url\": 1}}}";
        assert_eq!(at(text, "routes[1].mode"), Some((2, 11)));
        assert_eq!(at(text, "routes[0].mode"), Some((1, 13)));
        assert_eq!(at(text, "lists.a.b.url"), Some((3, 28)));
        assert_eq!(at(text, "secret"), None);
    }

    #[test]
    fn quotes_no_secret_however_its_key_is_spelt() {
        let text = br#"{"secrte": "hunter2", "mode": "gat", "key": 1234, "previous_secrets": ["old"]}"#;
        let [line, caret] = Place::of_key(text, "mode").unwrap().quotation().try_into().unwrap();
        assert_eq!(line, r#"    1 | {"secrte": "…", "mode": "gat", "key": "…", "previous_secrets": ["…"]}"#);
        assert_eq!(caret, "      |                 ^");
    }
}
