//! Saves the bans on a thread of its own, so that no disk can keep a request or a stop waiting.

use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use stile_filter::tools::Ban;
use tokio::sync::oneshot;

use super::Log;
use super::saved_bans::SavedBans;
use crate::clock;
use crate::serve::control::Instance;
use crate::state::lock;

/// If this many batches wait for the disk, later ones are not saved.
const MAX_WAITING: usize = 4096;
const SYNC_INTERVAL: Duration = Duration::from_millis(100);
/// After a failure the whole file must be written anew, so that is tried less often.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
const TIME_TO_FINISH: Duration = Duration::from_millis(500);

enum Order {
    Save(Vec<Ban>, oneshot::Sender<()>),
    /// Its sender is dropped once all is on the disk.
    Finish(mpsc::Sender<()>),
}

#[derive(Clone)]
pub struct BanSaver(SyncSender<Order>);

struct Saver {
    file: SavedBans,
    instance: Arc<Mutex<Instance>>,
    log: Log,
}

impl BanSaver {
    /// Also returns the bans of earlier runs, as a JSON array.
    pub fn start(folder: &Path, instance: &Arc<Mutex<Instance>>, log: &Log) -> Result<(Self, String), String> {
        let (file, damage) = SavedBans::open(folder, clock::now())?;
        damage.as_ref().inspect(|damage| log.notice("state-damaged", damage));
        lock(instance).state_damage = damage;
        let mut saver = Saver { file, instance: instance.clone(), log: log.clone() };
        let (interval, saved, (sender, orders)) =
            (saver.flush(), saver.file.to_json(), mpsc::sync_channel(MAX_WAITING));
        thread::spawn(move || saver.run(&orders, interval));
        Ok((Self(sender), saved))
    }

    /// The receiver ends once the changes would outlive this process.
    pub fn save(&self, changes: Vec<Ban>) -> oneshot::Receiver<()> {
        let (written, receiver) = oneshot::channel();
        let _ = self.0.try_send(Order::Save(changes, written));
        receiver
    }

    pub fn finish(&self) {
        let (synced, receiver) = mpsc::channel();
        let _ = self.0.try_send(Order::Finish(synced));
        let _ = receiver.recv_timeout(TIME_TO_FINISH);
    }
}

impl Saver {
    fn run(&mut self, orders: &Receiver<Order>, mut interval: Duration) {
        let mut flushed = clock::instant();
        loop {
            match orders.recv_timeout(interval.saturating_sub(flushed.elapsed())) {
                Ok(Order::Save(changes, _written)) => {
                    changes
                        .iter()
                        .filter_map(|ban| serde_json::to_string(ban).ok())
                        .for_each(|json| self.file.add(&json));
                }
                Ok(Order::Finish(_synced)) => interval = self.flush(),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            if flushed.elapsed() >= interval {
                (interval, flushed) = (self.flush(), clock::instant());
            }
        }
    }

    /// Returns the time until the next call.
    fn flush(&mut self) -> Duration {
        let error = self.file.flush(clock::now()).err().map(|cause| format!("bans cannot be saved for now: {cause}"));
        let before = std::mem::replace(&mut lock(&self.instance).state_error, error.clone());
        match (before, &error) {
            (None, Some(error)) => self.log.notice("state-failed", error),
            (Some(_), None) => self.log.notice("state-recovered", "bans are being saved again"),
            _ => {}
        }
        if error.is_some() { RETRY_INTERVAL } else { SYNC_INTERVAL }
    }
}
