//! Has an address's reputation looked up in the background, for its later requests.

use super::Judgement;
use crate::integrations::ReputationLookups;
use crate::policy::Action;
use crate::services::Client;

/// A provider's budget is small, so none goes on a client that was blocked, or judged without its reputation.
pub fn look_up(client: &Client<'_>, judgement: &Judgement<'_>, lookups: &ReputationLookups) {
    if let Some(cached) = client.consulted_reputation().filter(|_| judgement.decision.action != Action::Block) {
        lookups.queue_missing(cached, client.facts.request.address, client.facts.now);
    }
}
