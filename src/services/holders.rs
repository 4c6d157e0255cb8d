//! The latest pass holders, so that the operator can be told whom a wide ban would hit. It decides nothing.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::Client;
use crate::http::address::Address;
use crate::store::{Ring, Subject, Tables, Visitor};
use crate::telemetry::{ClientDetails, logged_agent};
use crate::time::{DAY, HOUR, Seconds};
use crate::tokens::{Level, Pass};

const SLOTS: usize = 4096;
/// A worker notes at most this many of each age in one tick.
const PER_TICK: usize = 50;

pub struct Holders {
    tables: Tables,
    /// A mark of each pass that this worker has noted in this hour.
    noted: Vec<Cell<u32>>,
    /// Young passes, and established ones, which a crawl with fresh passes cannot push out.
    unwritten: [RefCell<Vec<String>>; 2],
}

#[derive(Deserialize, Serialize)]
struct Holder<'a> {
    pass: u32,
    time: Seconds,
    address: String,
    user_agent: Cow<'a, str>,
    asn: Option<u32>,
    country: Option<String>,
}

#[derive(Default, Serialize)]
pub struct Coverage {
    /// How many pass holders are remembered.
    of: usize,
    hit: usize,
    /// Those among the hit whose passes are established.
    established: usize,
}

impl Holders {
    pub(super) fn new(tables: &Tables) -> Self {
        Self { tables: tables.clone(), noted: vec![Cell::new(0); SLOTS], unwritten: Default::default() }
    }

    pub fn note(&self, client: &Client<'_>, pass: &Pass) {
        let ([a, b, c, d, ..], facts) = (pass.id, client.facts);
        let (id, is_established) = (u32::from_le_bytes([a, b, c, d]), facts.is_established(pass));
        let mark = id ^ (facts.now / HOUR) << 1 ^ u32::from(is_established);
        let slot = self.noted.get(id as usize % SLOTS).filter(|slot| slot.get() != mark && pass.level > Level::Barred);
        let unwritten = self.unwritten.get(usize::from(is_established)).filter(|lines| lines.borrow().len() < PER_TICK);
        if let Some((slot, unwritten)) = slot.zip(unwritten).filter(|_| facts.policy.keeps_decisions()) {
            slot.set(mark);
            let holder = Holder {
                pass: id,
                time: facts.now,
                address: facts.request.address.to_string(),
                user_agent: logged_agent(&facts.request),
                asn: client.asn(),
                country: client.country().map(|code| code.escape_ascii().to_string()),
            };
            unwritten.borrow_mut().extend(serde_json::to_string(&holder));
        }
    }

    pub fn tick(&self) {
        for (is_established, lines) in [false, true].into_iter().zip(&self.unwritten) {
            if !lines.borrow().is_empty() {
                Ring::of_holders(is_established).append(self.tables.store(), &lines.take());
            }
        }
    }

    /// How many holders of the last day any of the subjects covers.
    pub fn covered_by(&self, subjects: &[Subject], now: Seconds) -> Coverage {
        self.tick();
        let (mut coverage, mut seen) = (Coverage::default(), BTreeSet::new());
        for is_established in [true, false] {
            let pages = Ring::of_holders(is_established).read(self.tables.store());
            let lines = pages.iter().flat_map(|page| page.lines()).rev();
            let holders = lines.filter_map(|line| serde_json::from_slice::<Holder<'_>>(line.as_bytes()).ok());
            for holder in holders.filter(|holder| now < holder.time.saturating_add(DAY) && seen.insert(holder.pass)) {
                let Some(address) = Address::parse(holder.address.as_bytes()) else { continue };
                let (user_agent, asn, country) = (&holder.user_agent, holder.asn, holder.country.as_deref());
                let is_hit =
                    subjects.iter().any(|subject| subject.covers(&Visitor { address, user_agent, asn, country }));
                coverage.of += 1;
                coverage.hit += usize::from(is_hit);
                coverage.established += usize::from(is_hit && is_established);
            }
        }
        coverage
    }
}
