//! The part of a route or rule that says which requests it is about: host, path, query and method.

use regex::bytes::Regex;

use super::pattern::{self, Case};
use crate::config::ConfigError;
use crate::config::values::host_name;
use crate::http::Request;
use crate::http::path::{self, Reading};

const KNOWN_METHODS: &str =
    "GET HEAD POST PUT PATCH DELETE OPTIONS TRACE CONNECT QUERY PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK REPORT";

#[derive(Clone, Default)]
pub struct Target {
    host: Option<String>,
    methods: Vec<String>,
    prefix: Option<Vec<u8>>,
    /// The pattern as it was written, and the same pattern ignoring case.
    regex: Option<(Regex, Regex)>,
    query: Option<Regex>,
}

pub struct TargetSpec<'a> {
    pub host: Option<&'a str>,
    pub methods: &'a [String],
    pub path_prefix: Option<&'a str>,
    pub path_regex: Option<&'a str>,
    pub query_regex: Option<&'a str>,
}

impl Target {
    pub fn compile(at: &str, spec: TargetSpec<'_>) -> Result<Self, ConfigError> {
        let regex = |text, case| pattern::compile(&format!("{at}.path_regex"), text, case);
        Ok(Self {
            host: spec.host.map(|host| host_name(at, host)).transpose()?,
            methods: methods(at, spec.methods)?,
            prefix: spec.path_prefix.map(|text| prefix(at, text)).transpose()?,
            regex: match spec.path_regex {
                Some(text) => Some((regex(text, Case::Exact)?, regex(text, Case::Ignored)?)),
                None => None,
            },
            query: spec
                .query_regex
                .map(|text| pattern::compile(&format!("{at}.query_regex"), text, Case::Exact))
                .transpose()?,
        })
    }

    /// All but the query.
    pub fn matches(&self, host: &str, method: &str, reading: Reading<'_>) -> bool {
        self.matches_host(host)
            && (self.methods.is_empty() || self.methods.iter().any(|m| m.eq_ignore_ascii_case(method)))
            && self.matches_path(reading)
    }

    /// `query` is one of the request's decoded readings.
    pub fn matches_query(&self, query: &[u8]) -> bool {
        self.query.as_ref().is_none_or(|regex| regex.is_match(query))
    }

    pub fn names_a_query(&self) -> bool {
        self.query.is_some()
    }

    pub fn has_path_regex(&self) -> bool {
        self.regex.is_some()
    }

    /// Whether it takes in every path and query of its hosts.
    pub fn is_site_wide(&self) -> bool {
        self.prefix.as_ref().is_none_or(|prefix| prefix == b"/") && self.regex.is_none() && self.query.is_none()
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        fn patterns(target: &Target) -> [Option<&str>; 2] {
            [target.regex.as_ref().map(|(regex, _)| regex.as_str()), target.query.as_ref().map(Regex::as_str)]
        }
        let has_same_fields = (&self.host, &self.methods, &self.prefix) == (&other.host, &other.methods, &other.prefix);
        has_same_fields && patterns(self) == patterns(other) || self.hides(other) && other.hides(self)
    }

    pub fn names_a_path(&self) -> bool {
        self.prefix.is_some() || self.regex.is_some()
    }

    /// Matches at least every path that this does.
    pub fn path_pattern(&self) -> Option<String> {
        if let Some(prefix) = &self.prefix {
            let start =
                path::without_ending(prefix).iter().fold("^".to_owned(), |start, byte| format!("{start}\\x{byte:02x}"));
            return Some(Case::Ignored.applied_to(&start));
        }
        self.regex
            .as_ref()
            .map(|(regex, _)| [Case::Exact, Case::Ignored].map(|case| case.applied_to(regex.as_str())).join("|"))
    }

    pub fn takes_submissions(&self) -> bool {
        self.methods.is_empty() || self.methods.iter().any(|method| matches!(method.as_str(), "POST" | "PUT" | "PATCH"))
    }

    pub fn warning(&self) -> Option<String> {
        let odd = self.methods.iter().find(|method| !KNOWN_METHODS.split(' ').any(|known| known == *method))?;
        Some(format!("{odd} is not a method that HTTP or WebDAV defines."))
    }

    pub fn is_empty(&self) -> bool {
        self.host.is_none() && self.methods.is_empty() && !self.names_a_path() && self.query.is_none()
    }

    /// Whether every request that `narrower` matches would be taken by `self` first.
    pub fn hides(&self, narrower: &Self) -> bool {
        let prefix_covers = self.prefix.as_ref().is_none_or(|wide| narrower.least_prefix().starts_with(wide));
        let methods_cover = self.methods.is_empty()
            || (!narrower.methods.is_empty() && narrower.methods.iter().all(|m| self.methods.contains(m)));
        let host_covers = self.host.is_none() || narrower.host.as_ref().is_some_and(|h| self.matches_host(h));
        prefix_covers && methods_cover && host_covers && self.regex.is_none() && self.query.is_none()
    }

    /// Whether this names that very path, and not just a part of the site that holds it.
    pub fn singles_out(&self, request: &Request<'_>) -> bool {
        let is_whole_path = |prefix: &Vec<u8>| path::without_ending(prefix) == path::without_ending(request.path.raw);
        self.prefix.as_ref().is_some_and(is_whole_path)
            && self.query.is_none()
            && self.matches(&request.host, request.method, Reading::Loose(request.path.raw))
    }

    /// What every matching path is known to start with.
    fn least_prefix(&self) -> &[u8] {
        let pattern = self.regex.as_ref().map_or("", |(regex, _)| regex.as_str());
        // An alternative outside any group may start with anything.
        let is_simple = !pattern.split('(').next().unwrap_or_default().contains('|');
        let anchored = pattern.strip_prefix('^').filter(|rest| is_simple && rest.starts_with('/'));
        let literal = anchored.and_then(|rest| rest.split(|c| r"\.+*?()[]{}^$".contains(c)).next());
        self.prefix.as_deref().or(literal.map(str::as_bytes)).unwrap_or(b"/")
    }

    fn matches_host(&self, host: &str) -> bool {
        self.host.as_ref().is_none_or(|wanted| match wanted.strip_prefix('*') {
            Some(suffix) => host.ends_with(suffix),
            None => host == wanted,
        })
    }

    fn matches_path(&self, reading: Reading<'_>) -> bool {
        let (prefix, regex) = (self.prefix.as_deref(), self.regex.as_ref());
        match reading {
            Reading::Exact(path) => {
                prefix.is_none_or(|prefix| path.starts_with(prefix))
                    && regex.is_none_or(|(exact, _)| exact.is_match(path))
            }
            Reading::Loose(path) => {
                let bare = path::without_ending(path);
                let starts = |prefix: &[u8]| {
                    path.get(..prefix.len()).is_some_and(|head| head.eq_ignore_ascii_case(prefix))
                        || bare.eq_ignore_ascii_case(path::without_ending(prefix))
                };
                let fits = |regex: &Regex| {
                    regex.is_match(path) || regex.is_match(bare) || regex.is_match(&[bare, b"/"].concat())
                };
                prefix.is_none_or(starts) && regex.is_none_or(|(_, loose)| fits(loose))
            }
        }
    }
}

fn methods(at: &str, given: &[String]) -> Result<Vec<String>, ConfigError> {
    let is_method = |m: &String| !m.is_empty() && m.bytes().all(|b| b.is_ascii_alphabetic() || b == b'-');
    if let Some(index) = given.iter().position(|method| !is_method(method)) {
        return Err(ConfigError::new(format!("{at}.methods[{index}]"), "expected one method, such as GET"));
    }
    let mut methods: Vec<_> = given.iter().map(|method| method.to_ascii_uppercase()).collect();
    // Upstreams answer HEAD with their GET handler.
    if methods.iter().any(|method| method == "GET") {
        methods.push("HEAD".into());
    }
    Ok(methods)
}

fn prefix(at: &str, text: &str) -> Result<Vec<u8>, ConfigError> {
    if !text.starts_with('/') || text.contains(['?', '*']) {
        let problem = "must start with / and hold no ? or *; it already matches all that follows it";
        return Err(ConfigError::new(format!("{at}.path_prefix"), problem));
    }
    Ok(path::canonical(text.as_bytes()))
}
