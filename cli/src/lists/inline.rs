//! A policy with its lists written into it, for a proxy that cannot fetch them.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use stile_filter::Policy;
use stile_filter::tools::{ListReader, Networks, SourceKind, read_document};

/// `fetch` gets each URL. `report` gets a line for each list read. Any failure fails the whole.
pub fn with_lists_inline(
    json: &[u8],
    adds_official: bool,
    fetch: &dyn Fn(&str) -> Result<Vec<u8>, String>,
    report: &dyn Fn(&str),
) -> Result<Value, String> {
    let mut document = read_document(json).map_err(|error| error.to_string())?;
    compile(&document)?;
    set(&mut document, ["crawler_lists"], "official", Some(adds_official.into()));
    let mut found: BTreeMap<_, Vec<String>> = BTreeMap::new();
    for source in compile(&document)?.sources {
        let SourceKind::List(trust) = source.kind else { continue };
        // The path is left out, since it may hold a token.
        let at = format!("{} ({})", source.name, source.endpoint.authority);
        let body =
            fetch(&(source.endpoint.origin() + &source.endpoint.path)).map_err(|cause| format!("{at}: {cause}"))?;
        let mut reader = ListReader::new(body, trust);
        let loaded = std::iter::repeat_with(|| reader.step()).flatten().next();
        let loaded = loaded.unwrap_or_else(|| Err("not read".into())).map_err(|cause| format!("{at}: {cause}"))?;
        let skipped = loaded.skipped.map_or_else(String::new, |skipped| format!("; skipped {skipped}"));
        report(&format!("{at}: {} entries{skipped}", loaded.entries));
        found.entry(source.name).or_default().extend(loaded.networks.to_cidrs());
    }
    for (name, ranges) in found {
        let (section, name) = name.split_once('.').unwrap_or_default();
        let written = document.get(section).and_then(|entries| entries.get(name)?.get("ranges")?.as_array());
        let all = written.into_iter().flatten().filter_map(Value::as_str).chain(ranges.iter().map(String::as_str));
        let merged = Networks::of(all.filter_map(|entry| Networks::parse_entry(entry.trim()))).to_cidrs();
        set(&mut document, [section, name], "ranges", Some(merged.into()));
        for key in ["url", "urls"] {
            set(&mut document, [section, name], key, None);
        }
    }
    set(&mut document, ["crawler_lists"], "official", Some(false.into()));
    compile(&document).map(|_| document)
}

/// Secrets are not needed here, and stay as the policy names them.
fn compile(document: &Value) -> Result<Policy, String> {
    crate::policy_file::compile(document, &|_| None).map_err(|error| error.to_string())
}

fn set<const N: usize>(document: &mut Value, path: [&str; N], key: &str, value: Option<Value>) {
    let place = path
        .into_iter()
        .try_fold(document, |place, name| Some(place.as_object_mut()?.entry(name).or_insert(json!({}))));
    if let Some(object) = place.and_then(Value::as_object_mut) {
        match value {
            Some(value) => object.insert(key.into(), value),
            None => object.remove(key),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const POLICY: &[u8] = br#"{"secret": {"env": "UNSET"}, "lists": {"tor": {"url": "https://lists.example/tor?token=t0", "ranges": ["192.0.2.9"]}}}"#;

    #[test]
    fn fetched_ranges_join_the_written_ones_and_nothing_is_left_to_fetch() {
        let document = with_lists_inline(POLICY, true, &|_| Ok(b"198.51.100.7/24\n".into()), &|_| {}).unwrap();
        assert_eq!(document["lists"]["tor"], json!({"ranges": ["192.0.2.9/32", "198.51.100.0/24"]}));
        assert_eq!(document["crawlers"]["bing"], json!({"ranges": ["198.51.100.0/24"]}));
        assert_eq!(document["secret"], json!({"env": "UNSET"}));
        assert!(compile(&document).unwrap().sources.is_empty());
    }

    #[test]
    fn an_empty_list_fails_the_whole_and_is_named_without_its_path() {
        let problem = with_lists_inline(POLICY, false, &|_| Ok(Vec::new()), &|_| {}).unwrap_err();
        assert_eq!(problem, "lists.tor (lists.example): the list is empty");
    }
}
