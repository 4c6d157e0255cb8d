//! The list of groups that must pay first, which all workers share. It is for the operator, and decides nothing.

use serde::{Deserialize, Serialize};

use crate::store::{self, Tables};
use crate::time::Seconds;

const KEY: &str = "stile/debtors1";
/// Further groups are checked all the same, but not listed.
const MAX_LISTED: usize = 50;

/// What a group's clients without a pass must do first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Demand {
    /// The group owes too much, and gets the invisible check.
    Proof,
    /// Its passes almost never show a sign of a person, and it gets the interactive challenge.
    Click,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Debtor {
    pub id: u64,
    pub floor_percent: u32,
    pub label: String,
    /// The label as the log and the alerts may show it.
    pub logged_label: String,
    pub since: Seconds,
}

pub struct Debtors(pub Tables);

impl Debtors {
    pub fn all(&self) -> Vec<Debtor> {
        store::read_json(self.0.store(), KEY).unwrap_or_default()
    }

    /// Returns true for the one worker that listed it.
    pub fn add(&self, debtor: &Debtor) -> bool {
        store::modify_json(self.0.store(), KEY, &mut |all: &mut Vec<Debtor>| {
            if all.len() < MAX_LISTED && all.iter().all(|listed| listed.id != debtor.id) {
                all.push(debtor.clone());
            }
        })
    }

    /// Returns true for the one worker that removed it.
    pub fn remove(&self, id: u64) -> bool {
        store::modify_json(self.0.store(), KEY, &mut |all: &mut Vec<Debtor>| all.retain(|listed| listed.id != id))
    }
}
