//! Who a program says that it is, whether that is so, and how the policy treats it.

use super::agents::Agent;
use super::visit::Visit;
use crate::config::{Crawler, Treatment};
use crate::detect::agent::browser::Browser;
use crate::detect::agent::declared::{Basis, Category, Declared};
use crate::detect::signature::{self, Fault, Message};
use crate::store::{Key, UseRecord};
use crate::time::MINUTE;

/// A check costs a curve operation, so an address gets only so many that fail in a minute.
const MAX_BAD_SIGNATURES: u32 = 30;

pub struct Identity<'a> {
    pub declared: Option<Declared>,
    pub browser: Browser,
    pub category: Option<Category>,
    pub claim: Claim<'a>,
    pub signature_fault: Option<Fault>,
    /// `None` leaves it to the score.
    pub treatment: Option<Treatment>,
    pub standing: Standing,
    /// The entry whose own `pages` apply.
    budgeted: Option<&'a Crawler>,
}

#[derive(Clone, Copy)]
pub enum Claim<'a> {
    /// It names nobody whose ranges are known.
    Unknown,
    Genuine(&'a Crawler),
    False,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Stranger,
    /// Says that it is an agent of a welcome kind.
    WelcomeAgent,
    /// Is a welcome crawler, by its address or its signature.
    Crawler,
}

/// Pages that many addresses share.
#[derive(Clone, Copy)]
pub struct Budget {
    pub key: Key<UseRecord>,
    pub pages: u32,
}

impl<'a> Visit<'a> {
    pub fn identity(&self) -> &Identity<'a> {
        self.identity.get_or_init(|| self.identify())
    }

    /// A verified crawler that is limited has a budget of its own. Mere claims share their category's.
    pub fn shared_budget(&self) -> Option<Budget> {
        let (identity, allowance) = (self.identity(), self.policy.allowance);
        let (owner, pages) = match (identity.standing, identity.claim, identity.category) {
            (Standing::Crawler, Claim::Genuine(crawler), _) if identity.treatment == Some(Treatment::Limit) => {
                let crawler = identity.budgeted.unwrap_or(crawler);
                ([b"crawler", crawler.name.as_bytes()], crawler.pages.unwrap_or(allowance.crawler_pages))
            }
            // Or impostors could make the load balancer's health check fail.
            (Standing::WelcomeAgent, _, Some(Category::Monitor)) if self.request.address.is_private() => return None,
            (Standing::WelcomeAgent, _, category) => {
                ([b"claimed", category.map_or("", Category::name).as_bytes()], allowance.claimed_pages)
            }
            _ => return None,
        };
        Some(Budget { key: self.engine.salt.key(&owner), pages })
    }

    fn identify(&self) -> Identity<'a> {
        let user_agent = &self.request.user_agent;
        let Agent { declared, browser, names_a_crawler } = self.engine.agent(user_agent);
        let named = if names_a_crawler { self.policy.crawlers.named_in(user_agent) } else { Vec::new() };
        let (claim, signature_fault) = match self.check_signature() {
            Some(Ok(crawler)) => (Claim::Genuine(crawler), None),
            signed => (self.check_address(&named), signed.and_then(Result::err)),
        };
        let genuine = if let Claim::Genuine(crawler) = claim { Some(crawler) } else { None };
        // Google's proxies, Translate among them, add this to the person's own user agent.
        let is_relayed =
            user_agent.ends_with("gzip(gfe)") && declared.is_none_or(|declared| declared.basis == Basis::Shape);
        let said = if is_relayed { Some(Category::Fetcher) } else { declared.map(|declared| declared.category) };
        // A company's name is also in the user agent of its app, where people browse.
        // Nor does one crawler gain by naming another.
        let applies = |crawler: &&Crawler| {
            let is_rule =
                crawler.ranges.is_absent() && crawler.signer.is_none() || crawler.treatment == Some(Treatment::Block);
            said.is_some() && genuine.is_none_or(|own| is_rule || own.name == crawler.name)
        };
        let entries = || named.iter().copied().filter(applies).chain(genuine);
        let category = entries().find_map(|crawler| crawler.category).or(said);
        let is_welcome = category.is_some_and(|category| self.policy.welcome.contains(&category))
            // Being who it says it is does not make an AI crawler welcome.
            || genuine.is_some() && category != Some(Category::AiCrawler);
        let treatment = entries()
            .find_map(|crawler| crawler.treatment)
            .or(category.and_then(|category| self.policy.bots.get(&category).copied()))
            .or(is_welcome.then(|| genuine.and_then(|crawler| crawler.usual_treatment).unwrap_or(Treatment::Allow)));
        let standing = match (treatment, claim) {
            (Some(Treatment::Allow | Treatment::Limit), Claim::Genuine(_)) => Standing::Crawler,
            (Some(Treatment::Allow | Treatment::Limit), Claim::Unknown) if self.request.is_read() => {
                Standing::WelcomeAgent
            }
            _ => Standing::Stranger,
        };
        Identity {
            declared,
            browser,
            category,
            claim,
            signature_fault,
            treatment,
            standing,
            budgeted: entries().find(|crawler| crawler.pages.is_some()),
        }
    }

    fn check_address(&self, named: &[&'a Crawler]) -> Claim<'a> {
        let fetched = &self.engine.fetched;
        if let Some(crawler) = named.iter().find(|crawler| fetched.contains(&crawler.ranges, self.request.address)) {
            return Claim::Genuine(crawler);
        }
        let disowns = |crawler: &&Crawler| {
            fetched.is_whole(&crawler.ranges, self.now) && crawler.disowns(&self.request.user_agent)
        };
        if named.iter().any(disowns) { Claim::False } else { Claim::Unknown }
    }

    /// `None` if it is not signed by anyone whom the policy names.
    fn check_signature(&self) -> Option<Result<&'a Crawler, Fault>> {
        let (request, crawlers) = (&self.request, &self.policy.crawlers.all);
        if !request.headers.has("signature-input") || crawlers.iter().all(|crawler| crawler.signer.is_none()) {
            return None;
        }
        let failures = self.engine.salt.key::<UseRecord>(&[b"bad signatures", &request.address.subscriber()]);
        if failures.read(self.store).uses.count(self.now) >= MAX_BAD_SIGNATURES {
            return Some(Err(Fault::BadSignature));
        }
        let message = Message {
            method: request.method,
            scheme: if request.secure { "https" } else { "http" },
            authority: request.authority(),
            path: request.path.raw,
            query: request.path.query,
            headers: request.headers,
        };
        let find = |agent: &str, id: &str| {
            crawlers.iter().enumerate().find_map(|(index, crawler)| {
                let signer = crawler.signer.as_ref().filter(|signer| signer.agent == agent)?;
                Some((index, self.engine.fetched.key(signer, id, self.now)?, signer.longest))
            })
        };
        match signature::verify(&message, self.now, &find)? {
            Ok(index) => crawlers.get(index).map(Ok),
            Err(Fault::UnknownKey) => None,
            Err(fault) => {
                failures.update(self.store, self.now, |record| record.uses.add(self.now, MINUTE));
                Some(Err(fault))
            }
        }
    }
}
