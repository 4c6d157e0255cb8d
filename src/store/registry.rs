//! Every table, declared once.
//!
//! A declaration gives the record's type, the table's name, its number of buckets, and either the
//! name under which a fleet shares it or the reason why it does not. The name ends in the version
//! of the record's layout: raise it when the fields change.

use super::sharing::{Field, Limits, Shared, SharedId};
use super::table::{Record, Tables};
use super::{
    AddressRecord, BudgetRecord, CeilingRecord, ClientRecord, DelayRecord, DeviceRecord, GroupRecord, History,
    JobRecord, NameRecord, PaceRecord, PassRecord, ReputationRecord, SenderRecord, StatsRecord, SurgeRecord,
    TokenRecord, TraceRecord, UrlRecord, UseRecord, WaitRecord,
};
use crate::time::Seconds;

/// A record that has a table. Only `tables!` implements it.
pub trait Registered: Record {
    const TABLE: &str;
    /// Up to 65,536, of 12 records each.
    const BUCKETS: u32;
    const SHARING: Option<Sharing<Self>>;
}

pub struct Sharing<R> {
    /// The table's name in Redis keys, which never changes.
    pub name: &'static str,
    pub fields: for<'r> fn(&'r mut R, &Limits) -> Vec<Field<'r>>,
    pub urgency: fn(u32) -> u32,
}

macro_rules! tables {
    ($($record:ident $table:literal, $buckets:literal buckets, $scope:ident $word:tt $text:literal;)*) => {
        $(impl Registered for $record {
            const TABLE: &str = $table;
            const BUCKETS: u32 = $buckets;
            const SHARING: Option<Sharing<Self>> = tables!(@ $scope $word $text);
        })*

        /// Lets `merge` change a record's shared fields, without telling the listener. A table that
        /// this release does not know is left alone.
        pub fn merge_shared(tables: &Tables, id: SharedId<'_>, limits: &Limits, now: Seconds, merge: &dyn Fn(Vec<Field<'_>>)) {
            $(if let Some(sharing) = $record::SHARING.filter(|sharing| sharing.name == id.table) {
                let table = tables.table::<$record>();
                table.row_named(id.name).update_locally(now, &mut |record| merge((sharing.fields)(record, limits)));
            })*
        }

        #[cfg(test)]
        const ALL: &[(&str, u32)] = &[$(($table, $buckets),)*];
    };
    (@ shared as $name:literal) => {
        Some(Sharing { name: $name, fields: <Self as Shared>::fields, urgency: <Self as Shared>::urgency })
    };
    (@ local because $reason:literal) => {
        None
    };
}

tables! {
    AddressRecord "address3", 16_384 buckets, shared as "address";
    BudgetRecord "budget1", 16_384 buckets, shared as "budget";
    CeilingRecord "ceiling1", 2048 buckets, shared as "ceiling";
    ClientRecord "client2", 2048 buckets, shared as "client";
    DelayRecord "delay1", 1024 buckets, local because "it only feeds a figure on the dashboard";
    DeviceRecord "device1", 1024 buckets, local because "it feeds one weak signal, which is not worth a write for every probe";
    GroupRecord "group1", 1024 buckets, shared as "group";
    History "history3", 2048 buckets, shared as "history";
    JobRecord "job1", 256 buckets, shared as "calls";
    NameRecord "name1", 512 buckets, local because "a look-up is cheap, and only the native host makes any";
    PaceRecord "pace1", 256 buckets, local because "it counts what this proxy alone has spent";
    PassRecord "pass3", 8192 buckets, shared as "pass";
    ReputationRecord "reputation1", 4096 buckets, shared as "reputation";
    SenderRecord "sender2", 1024 buckets, shared as "sender";
    StatsRecord "stats1", 256 buckets, shared as "stats";
    SurgeRecord "surge1", 1 buckets, shared as "surge";
    TokenRecord "token1", 1024 buckets, shared as "token";
    TraceRecord "trace1", 4096 buckets, local because "its bits come from a hash that differs from proxy to proxy";
    UrlRecord "url1", 16_384 buckets, local because "forgetting a URL only makes a network pay for it again";
    UseRecord "use1", 4096 buckets, shared as "use";
    WaitRecord "wait1", 4096 buckets, local because "each proxy has its own view of the upstream";
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::ALL;
    use crate::store::SHARDS;
    use crate::store::table::bucket_name;

    #[test]
    fn no_two_keys_are_the_same_to_nginx_which_compares_only_their_crc32() {
        let single = [
            "site2",
            "outbox1",
            "bans1",
            "totals1",
            "digest1.telegram",
            "digest1.webhook",
            "host",
            "debtors1",
            "holds1",
            "monitor1",
            "flight1",
            "salt1",
            "since1",
            "warned1",
        ]
        .map(|name| format!("stile/{name}"));
        let shards = (0..SHARDS).map(|shard| format!("stile/bans1.{shard:x}"));
        let pages = (0..18).flat_map(|ring| {
            (0..40).map(move |page| format!("stile/recent1.{ring}.{page}")).chain([format!("stile/recent1.{ring}")])
        });
        // A running proxy keeps the tables of the release before an upgrade.
        let tops = (0..768).flat_map(|slot| ["h", "m"].map(|length| format!("stile/top1.{length}{slot}")));
        let tables = ALL.iter().chain(&[("history2", 2048), ("address2", 16_384), ("pass2", 8192)]);
        let buckets = tables.flat_map(|&(table, buckets)| (0..buckets).map(move |bucket| bucket_name(table, bucket)));
        let names: Vec<_> = single.into_iter().chain(shards).chain(pages).chain(tops).chain(buckets).collect();
        let sums: HashSet<_> = names.iter().map(|name| crc32fast::hash(name.as_bytes())).collect();
        assert_eq!(sums.len(), names.len());
    }
}
