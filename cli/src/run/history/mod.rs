//! Saves and searches the history on a thread of its own, so that no disk can keep a request or a stop waiting.

mod database;
mod keeper;

use std::path::Path;
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use keeper::Keeper;
use stile_filter::{HistorySettings, KeptLine, Search};
use tokio::sync::oneshot;

use super::Log;
use crate::serve::SharedStore;
use crate::serve::control::Instance;

/// If this many orders wait for the disk, later decisions are not saved.
const MAX_WAITING: usize = 256;
const TIME_TO_SEARCH: Duration = Duration::from_secs(10);
const TIME_TO_FINISH: Duration = Duration::from_secs(1);

enum Order {
    Save(Vec<KeptLine>),
    Search(Box<Search>, oneshot::Sender<String>),
    Configure(HistorySettings),
    /// Its sender is dropped once all is on the disk.
    Finish(mpsc::Sender<()>),
}

#[derive(Clone)]
pub struct History(SyncSender<Order>);

impl History {
    /// Returns once the store holds what earlier runs have saved.
    pub fn start(
        folder: &Path,
        settings: HistorySettings,
        store: &SharedStore,
        instance: &Arc<Mutex<Instance>>,
        log: &Log,
    ) -> Self {
        let keeper =
            Keeper::start(folder.join("history.sqlite"), settings, store.clone(), instance.clone(), log.clone());
        let (sender, orders) = mpsc::sync_channel(MAX_WAITING);
        thread::spawn(move || keeper.run(&orders));
        Self(sender)
    }

    pub fn save(&self, lines: Vec<KeptLine>) {
        if !lines.is_empty() {
            let _ = self.0.try_send(Order::Save(lines));
        }
    }

    /// `None` if the disk takes too long.
    pub async fn search(&self, search: Box<Search>) -> Option<String> {
        let (sender, result) = oneshot::channel();
        self.0.try_send(Order::Search(search, sender)).ok()?;
        tokio::time::timeout(TIME_TO_SEARCH, result).await.ok()?.ok()
    }

    pub fn configure(&self, settings: HistorySettings) {
        let orders = self.0.clone();
        thread::spawn(move || drop(orders.send(Order::Configure(settings))));
    }

    pub fn finish(&self) {
        let (saved, receiver) = mpsc::channel();
        let _ = self.0.try_send(Order::Finish(saved));
        let _ = receiver.recv_timeout(TIME_TO_FINISH);
    }
}
