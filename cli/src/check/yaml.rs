//! Where a key stands in a YAML policy.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

/// The line and column of the value at `path`, or of the nearest one around it.
///
/// The parser tells a place only in an error, so this reads up to the value and fails there.
pub fn line_of(text: &str, path: &str) -> Option<(usize, usize)> {
    let error = Search(path).deserialize(serde_norway::Deserializer::from_str(text)).err()?;
    error.location().map(|place| (place.line(), place.column()))
}

/// Holds what is left of the path.
struct Search<'a>(&'a str);

impl<'de> DeserializeSeed<'de> for Search<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Search<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a mapping or a list")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let path = self.0.strip_prefix('.').unwrap_or(self.0);
        while let Some(key) = entries.next_key::<String>()? {
            match path.strip_prefix(&key).filter(|rest| rest.is_empty() || rest.starts_with(['.', '['])) {
                Some(rest) => return entries.next_value_seed(Search(rest)),
                None => entries.next_value::<IgnoredAny>()?,
            };
        }
        Err(de::Error::custom("here"))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let step = self.0.strip_prefix('[').and_then(|rest| rest.split_once(']'));
        if let Some((index, rest)) = step.and_then(|(index, rest)| Some((index.parse::<usize>().ok()?, rest))) {
            (0..index).try_for_each(|_| items.next_element::<IgnoredAny>().map(drop))?;
            items.next_element_seed(Search(rest))?;
        }
        Err(de::Error::custom("here"))
    }
}

#[test]
fn finds_a_value_within_lists_and_mappings() {
    let text = "mode: gate\nroutes:\n  - mode: off\n  - path_prefix: /\n    mode: gat\n";
    assert_eq!(line_of(text, "routes[1].mode"), Some((5, 11)));
    assert_eq!(line_of(text, "routes[1].form"), Some((4, 5)));
}
