//! Bounded counters and bans, shared by all workers.

mod bans;
mod digest;
pub mod fleet;
mod forms;
mod history;
#[cfg(not(target_arch = "wasm32"))]
mod memory;
mod outside;
pub mod recent;
mod records;
mod site;
pub mod stats;
mod store;
mod table;
mod window;

pub use bans::{Ban, BanAction, BanList, ListIsFull, Offence, SHARDS};
pub use digest::Digest;
pub use forms::{SenderRecord, TokenRecord, UseRecord};
pub use history::{History, TraceRecord, Viewed};
#[cfg(not(target_arch = "wasm32"))]
pub use memory::MemoryStore;
pub use outside::{JobRecord, ReputationRecord, Said, Shelf};
pub use recent::Ring;
pub use records::{AddressRecord, ClientRecord, DeviceRecord, Pages, PassRecord};
pub use site::{SiteRecord, SurgeRecord};
pub use store::{Revision, Store};
pub use table::{Key, Salt};
pub use window::Window;

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::table::{Record, bucket_name};
    use super::*;

    fn names<R: Record>() -> Vec<String> {
        (0..R::BUCKETS).map(bucket_name::<R>).collect()
    }

    #[test]
    fn no_two_keys_are_the_same_to_nginx_which_compares_only_their_crc32() {
        let single =
            ["site2", "surge1.0000", "outbox1", "bans1", "totals1", "digest1.telegram", "digest1.webhook", "host"]
                .map(|name| format!("stile/{name}"));
        let shards = (0..SHARDS).map(|shard| format!("stile/bans1.{shard:x}"));
        let pages = (0..16).flat_map(|lane| {
            (0..40).map(move |page| format!("stile/recent1.{lane}.{page}")).chain([format!("stile/recent1.{lane}")])
        });
        let names = [
            names::<AddressRecord>(),
            names::<ClientRecord>(),
            names::<PassRecord>(),
            names::<DeviceRecord>(),
            names::<History>(),
            names::<TraceRecord>(),
            names::<SenderRecord>(),
            names::<UseRecord>(),
            names::<stats::StatsRecord>(),
            names::<JobRecord>(),
            names::<ReputationRecord>(),
            names::<TokenRecord>(),
            single.into_iter().chain(shards).chain(pages).collect(),
        ]
        .concat();
        let sums: HashSet<_> = names.iter().map(|name| crc32fast::hash(name.as_bytes())).collect();
        assert_eq!(sums.len(), names.len());
    }
}
