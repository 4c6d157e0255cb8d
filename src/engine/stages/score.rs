//! Runs the detectors that need only the request, and blocks what they show to be a bot.

use std::ops::ControlFlow::Continue;

use super::{Flow, decide};
use crate::config::Treatment;
use crate::detect::{self, Evidence, Signal};
use crate::policy::{Action, Assessment, Extra, Findings, Reason, Verdict};
use crate::services::{Claim, Client, ClientClass, Identity};

/// `extras` are the points of the rules that matched.
pub fn findings<'a>(client: &Client<'a>, mut extras: Vec<Extra<'a>>) -> Findings<'a> {
    let &Identity { declared, browser, claim, class, treatment, signature_fault, .. } = client.identity();
    let (request, mut evidence) = (&client.facts.request, Evidence::default());
    if !matches!(claim, Claim::Unknown) {
        // A company's name is also in the user agent of its app, where people browse.
        evidence.check(Signal::FalseCrawler, matches!(claim, Claim::False) && declared.is_some());
    }
    // A program that the policy challenges must be able to pass, so its name is not held against it.
    if class == ClientClass::Ordinary && treatment != Some(Treatment::Challenge) {
        detect::agent::judge(request, declared, &mut evidence);
    } else if declared.is_some() {
        // The upstream is told, but it costs a welcome agent nothing.
        extras.insert(0, (Signal::DeclaredBot.entry().id, 0.0));
    }
    if class != ClientClass::VerifiedCrawler {
        evidence.check_some(Signal::BadSignature, signature_fault.map(|_| true));
    }
    if declared.is_none() && class == ClientClass::Ordinary {
        detect::headers::judge(request, browser, &mut evidence);
        client.reputation().judge(&mut evidence);
    }
    Findings { evidence, extras }
}

/// This runs before anything is counted, so that a bot does not use up what people on its address
/// share. It runs again once the request rate has been added to the score.
pub fn block_bots<'a>(scored: &Assessment<'a>) -> Flow<'a> {
    if scored.verdict == Verdict::Bot {
        return decide(scored.decide(Action::Block, Reason::Score));
    }
    Continue(())
}
