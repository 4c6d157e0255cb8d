//! What a log says that the policy lacks: presets for its applications, and rules for its regular programs.

use std::collections::{BTreeSet, HashMap};

use regex::bytes::{RegexSet, RegexSetBuilder};
use serde::Serialize;
use serde_json::{Value, json};
use stile_filter::tools::{Classifier, Preset};

use super::Entry;
use super::judge::{Judge, looks_like_a_page};
use super::tally::Tally;
use crate::policy_file::PolicyFile;

/// An application, or a program's habit, takes this many successful requests to show.
const LEAST_REQUESTS: u64 = 3;
const MAX_HABITS: usize = 4096;
const MAX_KEY_BYTES: usize = 200;
const MAX_SAMPLE_BYTES: usize = 2048;
/// A program with more habits than this is crawling.
const MAX_HABITS_OF_ONE: usize = 8;
const MAX_RULES: usize = 20;
/// Guessers and spammers come regularly too, and a failed sign-in is often answered with 200.
const ATTACKED_PATHS: [&str; 14] = [
    "login", "logon", "signin", "sign_in", "sign-in", "signup", "sign_up", "sign-up", "register", "xmlrpc", "comment",
    "contact", "password", "/.",
];

pub struct Advisor {
    policy: PolicyFile,
    /// The presets that the policy does not have yet, each with the requests that point to it.
    presets: Vec<(Preset, u64)>,
    patterns: RegexSet,
    classifier: Classifier,
    habits: HashMap<Habit, Count>,
}

/// One program asking for one path, or for paths that differ only in an id.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Habit {
    program: String,
    method: String,
    path_regex: String,
}

struct Count {
    requests: u64,
    has_query: bool,
    /// The first request, to try on the presets that are suggested.
    target: String,
    user_agent: String,
}

#[derive(Serialize)]
pub struct Suggestions {
    pub presets: Vec<SuggestedPreset>,
    pub rules: Vec<SuggestedRule>,
}

#[derive(Serialize)]
pub struct SuggestedPreset {
    pub name: &'static str,
    pub requests: u64,
}

#[derive(Serialize)]
pub struct SuggestedRule {
    pub requests: u64,
    /// An entry for `rules`.
    pub rule: Value,
}

impl Advisor {
    pub fn new(policy: &PolicyFile, in_use: &[&str]) -> Result<Self, String> {
        let missing =
            Preset::names().filter(|name| !in_use.contains(name)).map(|name| Ok((Preset::load("", name)?, 0)));
        let presets: Vec<_> =
            missing.collect::<Result<_, _>>().map_err(|error: stile_filter::ConfigError| error.to_string())?;
        let patterns =
            RegexSetBuilder::new(presets.iter().map(|(preset, _)| &preset.recognised_by)).unicode(false).build();
        let patterns = patterns.map_err(|error| error.to_string())?;
        Ok(Self { policy: policy.clone(), presets, patterns, classifier: Classifier::new()?, habits: HashMap::new() })
    }

    /// Scanners ask every site for every application's paths, so only what the site answered well counts.
    pub fn see(&mut self, entry: &Entry<'_>, is_stopped: bool) {
        if entry.status.is_some_and(|status| !status.starts_with('2') && status != "304") {
            return;
        }
        if self.patterns.is_match(entry.target.as_bytes()) {
            for index in self.patterns.matches(entry.target.as_bytes()) {
                self.presets.get_mut(index).into_iter().for_each(|(_, requests)| *requests += 1);
            }
        }
        if let Some(habit) = is_stopped.then(|| self.habit_of(entry)).flatten() {
            if self.habits.len() >= MAX_HABITS {
                self.forget_rare_habits();
            }
            let count = self.habits.entry(habit).or_insert_with(|| Count {
                requests: 0,
                has_query: false,
                target: entry.target.into(),
                user_agent: entry.user_agent.unwrap_or_default().into(),
            });
            (count.requests, count.has_query) = (count.requests + 1, count.has_query || entry.target.contains('?'));
        }
    }

    pub fn suggestions(self) -> Suggestions {
        let mut found: Vec<_> = self.presets.iter().filter(|(_, requests)| *requests >= LEAST_REQUESTS).collect();
        let included: BTreeSet<_> = found.iter().flat_map(|(preset, _)| preset.includes.clone()).collect();
        found.retain(|(preset, _)| !included.contains(preset.name));
        let mut habits_of = HashMap::<&str, usize>::new();
        self.habits.keys().for_each(|habit| *habits_of.entry(&habit.program).or_default() += 1);
        let is_regular = |(habit, count): &(&Habit, &Count)| {
            let is_crawling = habit.method == "GET" && habits_of.get(&*habit.program) > Some(&MAX_HABITS_OF_ONE);
            count.requests >= LEAST_REQUESTS && !is_crawling
        };
        let mut regular: Vec<_> = self.habits.iter().filter(is_regular).collect();
        if let Ok(mut judge) = Judge::new(&self.policy.with_presets(found.iter().map(|(preset, _)| preset.name))) {
            regular.retain(|(habit, count)| {
                let user_agent = Some(count.user_agent.as_str());
                let entry = Entry { method: &habit.method, target: &count.target, user_agent, ..Entry::default() };
                found.is_empty() || judge.judge(&entry, 1, &mut Tally::default()).0.fate.is_refusal()
            });
        }
        regular.sort_by(|a, b| b.1.requests.cmp(&a.1.requests).then(a.0.cmp(b.0)));
        let mut rules_of = HashMap::<String, usize>::new();
        let rule = |(habit, count): (&Habit, &Count)| {
            let number =
                rules_of.entry(habit.program.to_ascii_lowercase()).and_modify(|rules| *rules += 1).or_insert(1);
            SuggestedRule { requests: count.requests, rule: habit.rule(count, *number) }
        };
        Suggestions {
            presets: found
                .into_iter()
                .map(|(preset, requests)| SuggestedPreset { name: preset.name, requests: *requests })
                .collect(),
            rules: regular.into_iter().take(MAX_RULES).map(rule).collect(),
        }
    }

    fn habit_of(&self, entry: &Entry<'_>) -> Option<Habit> {
        let user_agent = entry.user_agent?;
        self.classifier.classify(user_agent).filter(|declared| !declared.is_known_scraper())?;
        let program = self.classifier.product(user_agent).or_else(|| user_agent.split(['/', ' ']).next())?;
        let path = super::tally::path(entry);
        let is_read = matches!(entry.method, "GET" | "HEAD");
        // A pattern over pages would open them all to a crawler.
        let has_ids = !is_read || !looks_like_a_page(entry.target);
        let segment = |text: &str| {
            if has_ids && is_an_id(text) { "[^/]+".into() } else { regex::escape(text).replace("\\-", "-") }
        };
        let is_usable = program.len() + path.len() <= MAX_KEY_BYTES
            && user_agent.len() + entry.target.len() <= MAX_SAMPLE_BYTES
            && !is_often_attacked(path)
            && program != "Mozilla"
            && entry.method.bytes().all(|byte| byte.is_ascii_uppercase())
            && program.is_ascii()
            && path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'%');
        is_usable.then(|| Habit {
            program: program.into(),
            method: if is_read { "GET" } else { entry.method }.into(),
            path_regex: format!("^{}$", path.split('/').map(segment).collect::<Vec<_>>().join("/")),
        })
    }

    fn forget_rare_habits(&mut self) {
        let mut counts: Vec<_> = self.habits.values().map(|count| count.requests).collect();
        let median = *counts.select_nth_unstable(MAX_HABITS / 2).1;
        self.habits.retain(|_, count| count.requests > median);
    }
}

impl Habit {
    /// `number` tells one program's rules apart.
    fn rule(&self, count: &Count, number: usize) -> Value {
        let name: String =
            self.program.chars().filter(|letter| letter.is_ascii_alphanumeric() || *letter == '-').take(30).collect();
        let name = if number > 1 { format!("{name}-{number}") } else { name };
        let is_read = self.method == "GET";
        let mut rule = json!({
            "name": format!("open-{}", name.to_ascii_lowercase()),
            "user_agent": regex::escape(&self.program).replace("\\-", "-"),
            "methods": [self.method],
            "path_regex": self.path_regex,
            // Where a query or an id chooses what is read, it could choose anything, so that is metered.
            "action": if is_read && (count.has_query || self.path_regex.contains("[^/]")) { "limit" } else { "open" },
        });
        if let Some(rule) =
            rule.as_object_mut().filter(|_| is_read && !count.has_query && !self.path_regex.contains("[^/]"))
        {
            rule.extend([("query_regex".into(), json!("^$")), ("content_types".into(), json!(["*"]))]);
        }
        rule
    }
}

fn is_often_attacked(path: &str) -> bool {
    let path = path.to_ascii_lowercase().replace("/.well-known/", "/");
    ATTACKED_PATHS.iter().any(|word| path.contains(word))
}

/// A number, or a long token such as a webhook's secret.
fn is_an_id(segment: &str) -> bool {
    let digits = segment.bytes().filter(u8::is_ascii_digit).count();
    digits > 0 && (digits == segment.len() || segment.len() >= 16 && !segment.contains('.'))
}
