//! Budgets of new URLs. People crowd onto the same pages, and a crawler wants each page once.
//!
//! A network pays once for each URL that it is served, and nobody pays for one that three networks have had.
//! The price comes out of the budgets of the pass, the address and the network, whatever the client has proven.

mod known;

pub use known::UrlId;

use super::{Ceilings, Counter, Quota, Quotas, Receipt, Reservation, Wait};
use crate::config::Rate;
use crate::http::address::Address;
use crate::http::{Delivery, Meter};
use crate::policy::{Facts, Policy};
use crate::store::{BudgetRecord, Key, LeakyBucket, Table, Tables, UrlRecord};
use crate::time::Seconds;
use crate::tokens::{Level, Pass};
use known::KnownUrls;

/// A write may overdraw a budget by this much, so that a neighbour's crawl seldom holds up a person's form.
const WRITE_OVERDRAFT: u32 = 40;
/// The answer to a write, or data that a script asked for, is only an acknowledgement if it has at most this many bytes.
const ACKNOWLEDGEMENT_BYTES: u64 = 32;

pub struct NewUrls {
    known: KnownUrls,
    budgets: Table<BudgetRecord>,
}

/// One request's claim on the budgets. It is plain data, since most requests turn out to owe nothing.
pub struct Claim {
    /// `None` if the URL does not say what is asked for, as with a write. Such a request is always new.
    url: Option<UrlId>,
    pub address: Address,
    /// The index of the site whose budgets these are.
    pub site: usize,
    pass: Option<Pass>,
    pub is_established: bool,
    claimed: Meter,
    is_read: bool,
    counts_only_pages: bool,
    receipt: Option<Receipt>,
}

/// Whose budget it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holder {
    Pass,
    Address,
    Network,
    Site,
}

impl Holder {
    pub fn budget(self) -> &'static str {
        match self {
            Self::Pass => "The budget of new URLs for its pass",
            Self::Address => "The budget of new URLs that its address shares",
            Self::Network => "The budget of new URLs that its network shares",
            Self::Site => "The site's cap, new_urls.site_per_hour",
        }
    }
}

impl Claim {
    pub fn is_paid(&self) -> bool {
        self.receipt.is_some()
    }

    /// An open path is meant for feeds and files, so only a page that comes back from it counts.
    pub fn on_open_path(self) -> Self {
        Self { claimed: if self.is_read { Meter::Asset } else { self.claimed }, counts_only_pages: true, ..self }
    }

    pub fn cancel(self, quotas: &Quotas, now: Seconds) {
        self.receipt.into_iter().for_each(|receipt| quotas.cancel(receipt, now));
    }
}

impl NewUrls {
    pub(super) fn new(tables: &Tables) -> Self {
        Self { known: KnownUrls::new(tables), budgets: tables.table() }
    }

    pub fn id(&self, facts: &Facts<'_>) -> UrlId {
        self.known.id(facts)
    }

    pub fn is_known(&self, url: UrlId, facts: &Facts<'_>) -> bool {
        let is_known = |record: &_, is_call| UrlRecord::is_known(record, is_call, facts.now);
        facts.request.is_named_by_its_url()
            && self.known.is(url, |record| is_known(record, false) || !facts.is_navigation && is_known(record, true))
    }

    pub fn claim(&self, facts: &Facts<'_>, pass: Option<Pass>, claimed: Meter) -> Claim {
        Claim {
            url: facts.request.is_named_by_its_url().then(|| self.known.id(facts)),
            address: facts.request.address,
            site: facts.site.index,
            pass,
            is_established: pass.is_some_and(|pass| facts.is_established(&pass)),
            claimed,
            is_read: facts.request.is_read(),
            counts_only_pages: false,
            receipt: None,
        }
    }

    /// Charges a request for a new URL in advance. One that claims an asset is judged only by its answer.
    pub fn reserve(
        &self,
        claim: &mut Claim,
        facts: &Facts<'_>,
        ceilings: &Ceilings,
        quotas: &Quotas,
    ) -> Result<(), Wait> {
        if claim.claimed == Meter::Asset {
            return Ok(());
        }
        let (network, now, may_be_call) = (self.known.network(claim.address), facts.now, claim.claimed == Meter::Data);
        let is_free = |url| {
            self.known.is(url, |record| {
                record.is_free_to(network, false, now) || may_be_call && record.is_free_to(network, true, now)
            }) || self.known.is_being_paid(url, network, now)
        };
        if !claim.url.is_some_and(is_free) {
            claim.receipt = Some(quotas.reserve(self.reservation(claim, facts.policy, ceilings), now)?);
            // A script has paid only for a call, which must not stand in for a navigation.
            claim.url.filter(|_| !may_be_call).inspect(|url| self.known.note_paying(*url, network, now));
        }
        Ok(())
    }

    /// Charges for the answer if it is new to the network, and refunds it otherwise. The answer must be one that
    /// the client is about to get whole, and it is then marked as served. The error is why it must be withheld instead.
    pub fn settle(
        &self,
        claim: &mut Claim,
        mut answer: Delivery,
        may_withhold: bool,
        now: Seconds,
        (policy, ceilings, quotas): (&Policy, &Ceilings, &Quotas),
    ) -> Result<(), Wait> {
        let may_acknowledge = !claim.is_read || claim.claimed == Meter::Data && answer.is_data();
        answer.is_call |= may_acknowledge && answer.length.is_some_and(|length| length <= ACKNOWLEDGEMENT_BYTES);
        let counts = answer.is_page() || answer.is_data() && answer.is_success && !claim.counts_only_pages;
        let prepaid = claim.receipt.take();
        let network = if counts { self.known.network(claim.address) } else { 0 };
        // A navigation has paid in advance, and a person must not be shown an empty refusal in its place.
        let may_withhold = may_withhold && !(prepaid.is_some() && (claim.claimed == Meter::Page || answer.is_call));
        let mark = |url| self.known.add(url, network, answer.is_call, now);
        let is_unpaid = |url| !self.known.is(url, |record| record.is_free_to(network, answer.is_call, now));
        // A charge that cannot fail is marked first, which saves reading the record before it is written.
        let is_certain = prepaid.is_some() && !may_withhold;
        if !counts || !claim.url.is_none_or(|url| if is_certain { mark(url) } else { is_unpaid(url) }) {
            prepaid.into_iter().for_each(|receipt| quotas.cancel(receipt, now));
            return Ok(());
        }
        let receipt = prepaid.unwrap_or_else(|| self.reservation(claim, policy, ceilings).unchecked());
        quotas.settle(receipt, answer, may_withhold, now)?;
        claim.url.filter(|_| !is_certain).map(mark);
        Ok(())
    }

    /// `None` if it was a ceiling that had no room.
    pub fn holder(&self, claim: &Claim, wait: &Wait, policy: &Policy) -> Option<Holder> {
        let Counter::Bucket(key, ..) = wait.counter else { return None };
        [Holder::Pass, Holder::Address, Holder::Network, Holder::Site]
            .into_iter()
            .find(|holder| self.key(*holder, claim, policy) == key)
    }

    fn reservation(&self, claim: &Claim, policy: &Policy, ceilings: &Ceilings) -> Reservation {
        let (settings, mut quotas) = (&policy.new_urls, Vec::with_capacity(8));
        let bucket = |key, field: fn(&mut BudgetRecord) -> &mut LeakyBucket, rate: Rate| {
            Quota::new(Counter::Bucket(key, field, rate.interval_ms), rate.burst, 0)
        };
        let documents = |key, rate: Rate| {
            let quota = bucket(key, |record| &mut record.documents, rate).counting(Delivery::is_document);
            // The answer to a write is never withheld, so every write pays in advance.
            if claim.is_read { quota } else { quota.prepaid(true).stopping_at(Some(rate.burst + WRITE_OVERDRAFT)) }
        };
        let key = |holder| self.key(holder, claim, policy);
        quotas.extend(claim.pass.and(settings.pass).map(|rate| documents(key(Holder::Pass), rate)));
        if !claim.pass.is_some_and(|pass| pass.is_vouched()) {
            for tier in settings.established.filter(|_| claim.is_established).or(settings.young).iter() {
                for ((holder, pages), calls) in
                    [Holder::Address, Holder::Network].into_iter().zip(tier.documents).zip(tier.calls)
                {
                    let key = key(holder);
                    let calls = bucket(key, |record| &mut record.calls, calls).counting(|answer| answer.is_call);
                    quotas.extend([documents(key, pages).paced(), calls]);
                }
            }
            quotas.extend(
                settings.site.filter(|_| !claim.is_established).map(|rate| documents(key(Holder::Site), rate).paced()),
            );
        }
        // The ceiling comes last, so that nobody is asked for a click that would not help.
        if claim.pass.is_some_and(|pass| pass.level == Level::Browser) {
            quotas.extend(ceilings.of_browsers(
                (claim.address, policy.sites.get(claim.site).scope),
                claim.is_established,
                claim.claimed,
                policy,
            ));
        }
        Reservation(quotas, claim.claimed)
    }

    fn key(&self, holder: Holder, claim: &Claim, policy: &Policy) -> Key<BudgetRecord> {
        let tier: &[u8] =
            if claim.is_established && policy.new_urls.established.is_some() { b"established" } else { b"young" };
        let row = |parts: &[&[u8]]| self.budgets.row_in(policy.sites.get(claim.site).scope, parts);
        match holder {
            Holder::Pass => row(&[b"pass", &claim.pass.map(|pass| pass.id).unwrap_or_default()]).key,
            Holder::Address => row(&[b"address", tier, &claim.address.subscriber()]).key,
            Holder::Network => row(&[b"network", tier, &claim.address.network()]).key,
            Holder::Site => row(&[b"site"]).key,
        }
    }
}
