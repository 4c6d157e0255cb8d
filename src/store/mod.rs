//! State in fixed memory, shared by all workers. `registry` declares every table.

mod backend;
mod bans;
mod blob;
mod budgets;
mod credit;
mod forms;
mod history;
mod job;
mod memory;
mod names;
#[cfg(any(target_arch = "wasm32", test))]
mod padded;
mod records;
mod registry;
mod reputation;
pub mod ring;
mod salt;
mod saved;
mod sharing;
mod site;
pub mod stats;
mod subject;
mod table;
mod window;

pub use backend::{Revision, Store, modify_json, modify_pod, read_json};
pub use bans::{Ban, BanAction, BanList, Import, ListIsFull, Offence, SHARDS};
pub use blob::Blob;
pub use budgets::{BudgetRecord, DelayRecord, LeakyBucket, UrlRecord, WaitRecord};
pub use credit::{Balance, CREDIT_MEMORY, CeilingRecord, GroupRecord};
pub use forms::{SenderRecord, TokenRecord, UseRecord};
pub use history::{History, TraceRecord, Viewed};
pub use job::JobRecord;
pub use memory::MemoryStore;
pub use names::NameRecord;
#[cfg(target_arch = "wasm32")]
pub use padded::Padded;
pub use records::{AddressRecord, ClientRecord, DeviceRecord, Distinct, PaceRecord, PassRecord};
pub use registry::{Registered, merge_shared};
pub use reputation::{CachedOpinion, ReputationRecord};
pub use ring::Ring;
pub use salt::Salt;
pub use saved::outlives_a_restart;
#[cfg(test)]
pub use sharing::Shared;
pub use sharing::{ChangeListener, Field, Limits, SharedId};
pub use site::{SiteRecord, SurgeRecord};
pub use stats::StatsRecord;
pub use subject::{Subject, Visitor};
pub use table::{Key, Row, Scope, Table, Tables};
pub use window::Window;
