//! The score formula: Σ over groups of weight × min(cap, Σ points × confidence).

use super::{Action, Decision, Reason, Verdict};
use crate::config::Scoring;
use crate::detect::{Evidence, Signal};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Score<'a> {
    /// From 0 to 100.
    pub value: u8,
    /// The signals and the operator's rules that fired, with their points before any cap or weight.
    pub signals: Vec<Extra<'a>>,
}

/// Points from outside the catalogue, under the operator's name for them.
pub type Extra<'a> = (&'a str, f32);

/// The input of a score: what the detectors found, and the points of rules that matched.
#[derive(Clone, Default)]
pub struct Findings<'a> {
    pub evidence: Evidence,
    pub extras: Vec<Extra<'a>>,
}

/// A score, with the verdict that it gives a client without a pass.
#[derive(Clone)]
pub struct Assessment<'a> {
    pub score: Score<'a>,
    pub verdict: Verdict,
}

impl<'a> Findings<'a> {
    pub fn assess(&self, scoring: &Scoring) -> Assessment<'a> {
        let score = Score::of(&self.evidence, &self.extras, scoring);
        Assessment { verdict: score.verdict(scoring), score }
    }
}

impl<'a> Assessment<'a> {
    pub fn decide(&self, action: Action, reason: Reason) -> Decision<'a> {
        Decision { action, reason, verdict: self.verdict, score: self.score.clone() }
    }
}

impl<'a> Score<'a> {
    /// Extras come after caps and normalising, so they count exactly as the operator wrote them.
    pub fn of(evidence: &Evidence, extras: &[Extra<'a>], scoring: &Scoring) -> Self {
        let mut score = Self::sum(evidence, extras, scoring);
        if score.value >= scoring.block_at && !Self::may_block(evidence, extras, scoring) {
            score.value = scoring.block_at - 1;
        }
        score
    }

    /// Inferences, however many, bring only a challenge. A block takes a conclusive sign, or the operator's own points.
    fn may_block(evidence: &Evidence, extras: &[Extra<'a>], scoring: &Scoring) -> bool {
        let decides = |(signal, confidence): (Signal, f32)| {
            let weight = scoring.signal(signal);
            let is_operators = confidence > 0.0 && (weight.may_block || weight.instant);
            weight.is_on() && (is_operators || confidence >= 1.0 && signal.is_conclusive())
        };
        // Hiding one's address is no reason to be turned away.
        let is_tipped_by_anonymiser = evidence.fired(Signal::Anonymiser)
            && Self::sum(&evidence.without(Signal::Anonymiser), extras, scoring).value < scoring.block_at;
        (evidence.judged().any(decides) || extras.iter().any(|(_, points)| *points > 0.0)) && !is_tipped_by_anonymiser
    }

    fn sum(evidence: &Evidence, extras: &[Extra<'a>], scoring: &Scoring) -> Self {
        // Most requests raise nothing, and need no room for it.
        let mut sums = Vec::new();
        let mut possible = 0.0;
        let mut decided = false;
        let mut signals = Vec::new();
        for (signal, confidence) in evidence.judged() {
            let weight = scoring.signal(signal);
            possible += weight.points.max(0.0);
            if confidence > 0.0 && weight.is_on() {
                signals.push((signal.entry().id, weight.points * confidence));
                decided |= weight.instant;
                sums.resize(scoring.groups.len(), 0.0);
                if let Some(sum) = sums.get_mut(weight.group) {
                    *sum += weight.points * confidence;
                }
            }
        }
        let mut total: f32 =
            scoring.groups.iter().zip(sums).map(|(group, sum)| group.weight * group.cap.min(sum)).sum();
        if scoring.normalize && possible > 0.0 {
            total *= 100.0 / possible;
        }
        signals.extend(extras);
        total += extras.iter().map(|(_, points)| points).sum::<f32>();
        // Rounded down, so that 29.5 is under a threshold of 30; the nudge absorbs float error.
        let value = if decided { 100 } else { (total + 1e-3).clamp(0.0, 100.0) as u8 };
        Self { value, signals }
    }

    pub fn ids(&self) -> Vec<&'a str> {
        self.signals.iter().map(|(id, _)| *id).collect()
    }

    /// For a decision that needed no signals.
    pub fn fixed(value: u8) -> Self {
        Self { value, signals: Vec::new() }
    }

    /// The verdict on a client with no pass.
    pub fn verdict(&self, scoring: &Scoring) -> Verdict {
        if self.value >= scoring.block_at {
            Verdict::Bot
        } else if self.value >= scoring.challenge_at {
            Verdict::Suspect
        } else {
            Verdict::Unverified
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::detect::Group;
    use crate::detect::Signal::*;
    use crate::testing::policy;

    fn score(scoring: &str, found: &[(Signal, f32)]) -> u8 {
        let mut evidence = Evidence::default();
        found.iter().for_each(|(signal, confidence)| evidence.note(*signal, *confidence));
        Score::of(&evidence, &[], &policy(&format!(r#""scoring": {{{scoring}}}"#)).unwrap().scoring).value
    }

    #[test]
    fn a_group_is_capped_and_then_weighted() {
        let found = [(HintsMismatch, 1.0), (FetchMetadata, 1.0), (RequestRate, 0.5)];
        assert_eq!(score("", &found), 55 + 10);
        assert_eq!(score(r#""groups": {"headers": {"weight": 0.5, "cap": 40}}"#, &found), 20 + 10);
        assert_eq!(score(r#""groups": {"own": {"cap": 5, "signals": ["fetch-metadata"]}}"#, &found), 35 + 5 + 10);
    }

    #[test]
    fn normalising_divides_by_the_signals_that_were_judged() {
        let scoring = r#""normalize": true, "defaults": false,
            "signals": {"short-agent": 0.6, "request-rate": 0.2, "declared-bot": 1}"#;
        assert_eq!(score(scoring, &[(ShortAgent, 0.5), (RequestRate, 0.0), (HintsMismatch, 1.0)]), 37);
    }

    #[test]
    fn an_instant_signal_decides_only_when_it_fires() {
        assert_eq!(score(r#""instant": ["request-rate"]"#, &[(RequestRate, 0.1)]), 100);
        assert_eq!(score(r#""instant": ["request-rate"]"#, &[(RequestRate, 0.0)]), 0);
    }

    #[test]
    fn headers_and_rate_together_cannot_block_by_default() {
        let weak =
            [HintsMismatch, HintsMissing, FetchMetadata, AcceptMismatch, LanguageMissing, EncodingMissing, RequestRate];
        assert!(score("", &weak.map(|signal| (signal, 1.0))) < policy("").unwrap().scoring.block_at);
    }

    #[test]
    fn inferences_cannot_block_unless_the_operator_says_so() {
        let is_inferred =
            |signal: &&Signal| !signal.is_conclusive() && !matches!(signal.entry().group, Group::Form | Group::Fields);
        let all: Vec<_> = Signal::ALL.iter().filter(is_inferred).map(|signal| (*signal, 1.0)).collect();
        assert_eq!(score("", &[&all[..], &[(DeclaredBot, 0.5)]].concat()), 79);
        assert_eq!(score("", &[(Webdriver, 1.0)]), 100);
        for scoring in [
            r#""signals": {"headless": 100}"#,
            r#""groups": {"automation": {"weight": 2}}"#,
            r#""instant": ["headless"]"#,
        ] {
            assert_eq!(score(scoring, &[(Headless, 1.0)]), 100, "{scoring}");
        }
        assert_eq!(score(r#""block_at": 50"#, &[(Headless, 1.0)]), 50);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn more_suspicion_never_lowers_the_score(found in prop::collection::vec((prop::sample::select(Signal::ALL), 0.0..=1.0f32), 1..12)) {
            prop_assume!(found[0].0.entry().points > 0.0);
            let (with, without) = (score("", &found), score("", &found[1..]));
            prop_assert!(without <= with && with <= 100);
        }
    }
}
