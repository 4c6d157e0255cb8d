//! The thread that has the history's file. It goes on without the file while that cannot be written.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use stile_filter::tools::DAY;
use stile_filter::{HistorySettings, KeptLine};

use super::Order;
use super::database::{self, Database};
use crate::run::Log;
use crate::serve::SharedStore;
use crate::serve::control::Instance;
use crate::state::lock;
use crate::{clock, files};

/// A kill loses at most this much, and the second for which a worker gathers its counts.
const INTERVAL: Duration = Duration::from_secs(2);
/// This many decisions are written without waiting for the interval. If they cannot be, they are dropped.
const MAX_UNSAVED: usize = 2000;
const EXPIRY_SECONDS: u32 = 60;
/// SQLite keeps these beside its file.
const ENDINGS: [&str; 3] = ["", "-wal", "-shm"];

pub struct Keeper {
    path: PathBuf,
    settings: HistorySettings,
    /// `None` while it is turned off, or cannot be used.
    database: Option<Database>,
    unsaved: Vec<KeptLine>,
    expired_at: u32,
    /// The file has values that could not be read at the start, which the store's must not replace.
    has_unread_values: bool,
    store: SharedStore,
    instance: Arc<Mutex<Instance>>,
    log: Log,
}

impl Keeper {
    pub fn start(
        path: PathBuf,
        settings: HistorySettings,
        store: SharedStore,
        instance: Arc<Mutex<Instance>>,
        log: Log,
    ) -> Self {
        let mut keeper = Self {
            path,
            settings,
            database: None,
            unsaved: Vec::new(),
            expired_at: 0,
            has_unread_values: false,
            store,
            instance,
            log,
        };
        keeper.configure(settings);
        if settings.days > 0 {
            let restore = |database: Database| database.restore(&keeper.store).map(|()| database);
            match Database::open(&keeper.path).and_then(restore) {
                Ok(database) => keeper.database = Some(database),
                Err(error) => {
                    if !database::is_damage(&error) {
                        let is_read = Database::open_to_read(&keeper.path).and_then(restore).is_ok();
                        keeper.has_unread_values =
                            !is_read && fs::metadata(&keeper.path).is_ok_and(|file| file.len() > 0);
                    }
                    keeper.fail(&error);
                }
            }
        }
        keeper
    }

    pub fn run(mut self, orders: &Receiver<Order>) {
        let mut saved = clock::instant();
        loop {
            match orders.recv_timeout(INTERVAL.saturating_sub(saved.elapsed())) {
                Ok(Order::Save(lines)) => self.unsaved.extend(lines),
                Ok(Order::Search(mut search, result)) if !result.is_closed() => {
                    self.save(false);
                    if let Some(Err(error)) = self.database.as_ref().map(|database| database.search(&mut search)) {
                        self.fail(&error);
                    }
                    let _ = result.send(search.finish());
                }
                Ok(Order::Configure(settings)) => self.configure(settings),
                Ok(Order::Finish(_saved)) => {
                    self.save(true);
                    // Closing it folds the write-ahead log into the file.
                    return drop(self.database);
                }
                Ok(Order::Search(..)) | Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            let is_due = saved.elapsed() >= INTERVAL;
            if is_due || self.unsaved.len() >= MAX_UNSAVED {
                self.save(is_due);
                saved = if is_due { clock::instant() } else { saved };
            }
        }
    }

    fn configure(&mut self, settings: HistorySettings) {
        (self.settings, self.expired_at) = (settings, 0);
        if settings.days == 0 {
            (self.database, self.has_unread_values, lock(&self.instance).history_error) = (None, false, None);
            ENDINGS.iter().for_each(|ending| drop(fs::remove_file(with_ending(&self.path, ending))));
        }
    }

    /// `is_whole` has the store's values saved too, and the file opened again if it had failed.
    fn save(&mut self, is_whole: bool) {
        let (lines, now, HistorySettings { days, megabytes }) =
            (std::mem::take(&mut self.unsaved), clock::now(), self.settings);
        if days == 0 || self.database.is_none() && !is_whole {
            return;
        }
        let reopen = || Database::open(&self.path).inspect(|_| self.store.forget_saves());
        let saved = self.database.take().map_or_else(reopen, Ok).and_then(|mut database| {
            if now.abs_diff(self.expired_at) >= EXPIRY_SECONDS {
                database.expire(now.saturating_sub(days * DAY))?;
                self.expired_at = now;
            }
            database.fit(megabytes)?;
            database.save(&lines, (is_whole && !self.has_unread_values).then_some(&self.store), now).map(|()| database)
        });
        match saved {
            Ok(database) => {
                self.database = Some(database);
                if lock(&self.instance).history_error.take().is_some() {
                    self.log.notice("history-recovered", "the history is being saved again");
                }
            }
            Err(error) => self.fail(&error),
        }
    }

    fn fail(&mut self, error: &rusqlite::Error) {
        self.database = None;
        let (path, aside) = (self.path.display(), files::name_for_damaged(&self.path, clock::now()));
        let set_aside =
            |ending: &&str| fs::rename(with_ending(&self.path, ending), with_ending(&aside, ending)).is_ok();
        if database::is_damage(error) && ENDINGS.iter().copied().filter(set_aside).count() > 0 {
            let damage = format!(
                "{path} is damaged: {error}. It was set aside as {}, and the history begins anew",
                aside.display()
            );
            self.has_unread_values = false;
            self.log.notice("state-damaged", &damage);
            lock(&self.instance).history_damage = Some(damage);
        } else {
            let message = format!("the history cannot be saved for now: {path}: {error}");
            if lock(&self.instance).history_error.replace(message.clone()).is_none() {
                self.log.notice("history-failed", &message);
            }
        }
    }
}

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}
