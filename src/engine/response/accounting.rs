//! Counting pages by what the upstream returned, since a request's headers can lie.

use super::Effects;
use crate::policy::Policy;
use crate::services::passes::PassBudget;
use crate::services::{PageBudget, Services};
use crate::store::{AddressRecord, Key};
use crate::time::Seconds;

#[derive(Clone, Copy)]
pub enum Payer {
    Address(Key<AddressRecord>, PageBudget),
    Pass(PassBudget),
}

pub fn settle(effects: &Effects, is_page: bool, now: Seconds, policy: &Policy, services: &Services) {
    let window = policy.allowance.window_seconds;
    if is_page && matches!(effects.payer, Some(Payer::Address(_, PageBudget::Visitors))) {
        services.surge.count_view();
    }
    match effects.payer.filter(|_| effects.is_prepaid != is_page) {
        Some(Payer::Address(key, budget)) => services.budgets.correct_pages(key, budget, is_page, window, now),
        Some(Payer::Pass(budget)) => services.passes.correct_pages(&budget, is_page, now),
        None => {}
    }
    if let Some(key) = effects.shared_budget.filter(|_| is_page) {
        services.budgets.count_shared_page(key, window, now);
    }
}
