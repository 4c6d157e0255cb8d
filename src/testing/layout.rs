//! Holds the source to the rules of its layout.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use regex::bytes::Regex;

/// Each Rust file under `folder`, without its tests.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let read = |path: PathBuf| match path.file_name().unwrap().to_str().unwrap() {
        "fuzzing" | "testing" | "tests" | "tests.rs" | "differential.rs" | "lib.rs" => Vec::new(),
        _ if path.is_dir() => sources(&path),
        name if name.ends_with(".rs") => {
            let text = fs::read_to_string(&path).unwrap();
            vec![(path, text.split("#[cfg(test)]\nmod tests {").next().unwrap().into())]
        }
        _ => Vec::new(),
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| read(entry.unwrap().path())).collect()
}

/// What the pattern's one group holds in each match.
fn find(pattern: &Regex, text: &str) -> Vec<String> {
    pattern.captures_iter(text.as_bytes()).map(|found| String::from_utf8_lossy(&found[1]).into()).collect()
}

#[test]
fn a_module_imports_only_from_those_above_it_in_the_map() {
    let order = find(&Regex::new(r"(?-u)//! \| `(\w+)`").unwrap(), include_str!("../lib.rs"));
    let rank = |module: &str| {
        order.iter().position(|listed| listed == module).unwrap_or_else(|| panic!("lib.rs does not map {module}"))
    };
    let import = Regex::new(r"(?-u)crate::(\w+)").unwrap();
    for (path, text) in sources(Path::new("src")) {
        let own = path.iter().nth(1).unwrap().to_str().unwrap().trim_end_matches(".rs");
        for used in find(&import, &text) {
            assert!(rank(&used) <= rank(own), "{} imports {used}", path.display());
        }
        assert!(own == "proxy" || !text.contains("proxy_wasm"), "{} names the host's SDK", path.display());
    }
}

#[test]
fn no_type_has_its_methods_in_more_than_three_files() {
    let inherent = Regex::new(r"(?m-u)^impl(?:<[\w ,:']*>)? (\w+)(?:<[\w ,']*>)? \{").unwrap();
    let mut files = BTreeMap::<_, BTreeSet<_>>::new();
    for (path, text) in sources(Path::new("src")) {
        for name in find(&inherent, &text) {
            files.entry(name).or_default().insert(path.clone());
        }
    }
    assert!(files.contains_key("Engine"));
    files.retain(|_, files| files.len() > 3);
    assert!(files.is_empty(), "{files:#?}");
}
