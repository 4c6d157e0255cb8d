//! The pages' texts, and the choice among their languages.

use serde::{Deserialize, Serialize};

use crate::http::Headers;

const MAX_PREFERENCES: usize = 16;

macro_rules! sources {
    ($($tag:literal)*) => { [$(($tag, include_str!(concat!("locales/", $tag, ".json"))),)*] };
}

/// English comes first: it is the fallback.
const SOURCES: [(&str, &str); 18] =
    sources!("en" "ar" "de" "es" "fr" "hi" "id" "it" "ja" "ko" "nl" "pl" "pt" "ru" "tr" "uk" "zh" "zh-hant");

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Texts {
    pub check_title: String,
    pub check_text: String,
    pub confirm_title: String,
    pub confirm_text: String,
    pub confirm_button: String,
    pub sum_text: String,
    pub sum_question: String,
    pub sum_button: String,
    pub sum_wrong: String,
    pub working: String,
    pub done: String,
    pub failed: String,
    pub retry_button: String,
    #[serde(skip_serializing)]
    pub script_needed: String,
    pub cookies_title: String,
    pub cookies_text: String,
    pub open_button: String,
    pub loop_title: String,
    pub loop_text: String,
    pub block_title: String,
    pub block_text: String,
    pub throttle_title: String,
    pub throttle_text: String,
    pub busy_title: String,
    pub busy_text: String,
    pub wait_seconds: String,
    pub wait_minutes: String,
    pub wait_text: String,
    #[serde(skip_serializing)]
    pub reference: String,
    #[serde(skip_serializing)]
    pub contact: String,
    pub dialog_text: String,
    pub dialog_cancel: String,
    pub kept_text: String,
    pub resend_title: String,
    pub resend_text: String,
    pub back_button: String,
}

pub struct Language {
    pub tag: &'static str,
    pub texts: Texts,
    /// The texts for the page script, safe inside a `<script>` element.
    pub script_texts: String,
}

impl Language {
    #[cold]
    fn load((tag, source): (&'static str, &str)) -> Result<Self, String> {
        let faulty = || format!("locales/{tag}.json does not have the keys of `Texts`");
        let texts: Texts = serde_json::from_slice(source.as_bytes()).ok().ok_or_else(faulty)?;
        let script_texts = serde_json::to_string(&texts).map_err(|_| faulty())?.replace('<', "\\u003c");
        Ok(Self { tag, texts, script_texts })
    }

    pub fn direction(&self) -> &'static str {
        if self.tag == "ar" { "rtl" } else { "ltr" }
    }
}

pub struct Languages {
    english: Language,
    others: Vec<Language>,
}

impl Languages {
    pub fn load() -> Result<Self, String> {
        let [english, others @ ..] = SOURCES;
        Ok(Self {
            english: Language::load(english)?,
            others: others.into_iter().map(Language::load).collect::<Result<_, _>>()?,
        })
    }

    /// The available language that `Accept-Language` ranks highest.
    pub fn choose(&self, headers: Headers<'_>) -> &Language {
        let preferences = headers.items("accept-language").take(MAX_PREFERENCES);
        let offered = preferences.filter_map(|item| {
            let item = str::from_utf8(item).ok()?;
            let (range, weight) = item.split_once(';').unwrap_or((item, "q=1"));
            let weight: f32 = weight.trim().strip_prefix("q=")?.parse().ok()?;
            Some((self.matching(range.trim())?, weight)).filter(|_| weight > 0.0)
        });
        let best = offered.reduce(|best, next| if next.1 > best.1 { next } else { best });
        best.map_or(&self.english, |(language, _)| language)
    }

    fn matching(&self, range: &str) -> Option<&Language> {
        let range = range.to_ascii_lowercase();
        let is_traditional = ["zh-hant", "zh-tw", "zh-hk", "zh-mo"].iter().any(|tag| range.starts_with(tag));
        let tag = if is_traditional { "zh-hant" } else { range.split('-').next()? };
        std::iter::once(&self.english).chain(&self.others).find(|language| language.tag == tag)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_ranked_available_language_wins() {
        let languages = Languages::load().unwrap();
        for (header, tag) in [
            ("it-IT,it;q=0.9,en;q=0.8", "it"),
            ("sv, en;q=0.5, AR-eg;q=0.7", "ar"),
            ("zh-TW", "zh-hant"),
            ("zh-CN", "zh"),
            ("de;q=0", "en"),
            ("fr;q=NaN,;;,*", "en"),
        ] {
            assert_eq!(languages.choose(Headers(&[(b"accept-language", header.as_bytes())])).tag, tag, "{header}");
        }
    }

    #[test]
    fn every_language_keeps_the_placeholders() {
        for Language { tag, texts, .. } in Languages::load().unwrap().others {
            assert!(texts.sum_question.contains("{sum}") && texts.sum_wrong.contains("{attempts}"), "{tag}");
            assert!(texts.wait_seconds.contains("{seconds}") && texts.wait_minutes.contains("{minutes}"), "{tag}");
        }
    }
}
