//! Bounded counters and bans, shared by all workers.

mod bans;
mod forms;
mod history;
#[cfg(not(target_arch = "wasm32"))]
mod memory;
mod outside;
mod records;
mod site;
mod store;
mod table;
mod window;

pub use bans::{BanRecord, Offence};
pub use forms::{SenderRecord, TokenRecord, UseRecord};
pub use history::{History, TraceRecord, Viewed};
#[cfg(not(target_arch = "wasm32"))]
pub use memory::MemoryStore;
pub use outside::{JobRecord, ReputationRecord, Said, Shelf};
pub use records::{AddressRecord, ClientRecord, DeviceRecord, Pages, PassRecord};
pub use site::SiteRecord;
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
        let site = vec![site::KEY.into()];
        let names = [
            names::<AddressRecord>(),
            names::<ClientRecord>(),
            names::<PassRecord>(),
            names::<DeviceRecord>(),
            names::<History>(),
            names::<TraceRecord>(),
            names::<SenderRecord>(),
            names::<UseRecord>(),
            names::<BanRecord>(),
            names::<JobRecord>(),
            names::<ReputationRecord>(),
            names::<TokenRecord>(),
            site,
        ]
        .concat();
        let sums: HashSet<_> = names.iter().map(|name| crc32fast::hash(name.as_bytes())).collect();
        assert_eq!(sums.len(), names.len());
    }
}
