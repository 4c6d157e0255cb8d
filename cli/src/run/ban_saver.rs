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
use crate::saved_ban::SavedBan;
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
    /// A release without wide entries reads only the first file, so it finds all that it knows and no damage.
    files: [SavedBans; 2],
    instance: Arc<Mutex<Instance>>,
    log: Log,
}

impl BanSaver {
    /// Also returns the bans of earlier runs, as a JSON array.
    pub fn start(folder: &Path, instance: &Arc<Mutex<Instance>>, log: &Log) -> Result<(Self, String), String> {
        let [first, wide] =
            ["bans.jsonl", "bans-wide.jsonl"].map(|name| SavedBans::open(folder.join(name), clock::now()));
        let ((mut first, damage), (mut wide, more_damage)) = (first?, wide?);
        // A crash or a rollback can leave an address in both.
        first.entries().for_each(|ban| wide.forget(ban));
        wide.entries().for_each(|ban| first.forget(ban));
        let saved = Vec::from_iter(first.entries().chain(wide.entries()).map(|ban| ban.json.as_str())).join(",");
        let damage = damage.into_iter().chain(more_damage).reduce(|first, second| format!("{first}. {second}"));
        damage.as_ref().inspect(|damage| log.notice("state-damaged", damage));
        lock(instance).state_damage = damage;
        let mut saver = Saver { files: [first, wide], instance: instance.clone(), log: log.clone() };
        let (interval, (sender, orders)) = (saver.flush(), mpsc::sync_channel(MAX_WAITING));
        thread::spawn(move || saver.run(&orders, interval));
        Ok((Self(sender), format!("[{saved}]")))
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
                Ok(Order::Save(changes, _written)) => changes.iter().for_each(|ban| self.add(ban)),
                Ok(Order::Finish(_synced)) => interval = self.flush(),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            if flushed.elapsed() >= interval {
                (interval, flushed) = (self.flush(), clock::instant());
            }
        }
    }

    fn add(&mut self, ban: &Ban) {
        let Some(ban) = serde_json::to_string(ban).ok().and_then(|json| SavedBan::read(&json)) else { return };
        let [first, wide] = &mut self.files;
        let (own, other) = if ban.is_of_first_kind { (first, wide) } else { (wide, first) };
        other.forget(&ban);
        own.add(ban);
    }

    /// Returns the time until the next call.
    fn flush(&mut self) -> Duration {
        let error = self
            .files
            .each_mut()
            .map(|file| file.flush(clock::now()))
            .into_iter()
            .find_map(Result::err)
            .map(|cause| format!("bans cannot be saved for now: {cause}"));
        let before = std::mem::replace(&mut lock(&self.instance).state_error, error.clone());
        match (before, &error) {
            (None, Some(error)) => self.log.notice("state-failed", error),
            (Some(_), None) => self.log.notice("state-recovered", "bans are being saved again"),
            _ => {}
        }
        if error.is_some() { RETRY_INTERVAL } else { SYNC_INTERVAL }
    }
}
