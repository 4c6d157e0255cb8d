//! The native host: a reverse proxy that drives the same `Exchange` as the module does. It only translates.
//!
//! Each worker is a thread with its own runtime and its own engine, and all of them share one store.
//!
//! | Part | Job |
//! |---|---|
//! | `listener`, `client` | accepting connections, and the limits on them |
//! | `relay` | one request: to the engine, on to the upstream, and back |
//! | `head`, `upload`, `download` | the headers, and the body in each direction |
//! | `upstream` | connections to the sites |
//! | `outside` | the engine's own calls, and the databases that it reads |
//! | `control` | the socket through which the other commands reach a run |

mod client;
pub mod control;
mod download;
mod generation;
mod head;
mod listener;
mod occupancy;
mod outside;
mod relay;
mod store;
mod upload;
mod upstream;
mod worker;

use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

pub use generation::Plan;
pub use listener::{Bind, Listener};
use occupancy::Occupancy;
pub use outside::Databases;
pub use store::SharedStore;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
pub use upstream::{Authorities, Destination};
use worker::{Order, Worker};

use crate::clock;
use crate::run::{BanSaver, History, Log};
use control::Instance;

/// How long a stop waits for requests in flight. Docker kills a process after ten seconds.
const TIME_TO_DRAIN: Duration = Duration::from_secs(8);

/// What all workers use.
pub struct Shared {
    pub log: Log,
    pub bans: BanSaver,
    history: History,
    pub instance: Arc<Mutex<Instance>>,
    /// For the engine's own calls.
    authorities: Arc<Authorities>,
    occupancy: Occupancy,
    store: SharedStore,
}

pub struct Server {
    workers: Vec<UnboundedSender<Order>>,
    /// Nothing is ever sent. It closes when the last worker has ended.
    ended: Receiver<()>,
}

impl Shared {
    pub fn new(
        log: Log,
        (bans, history, store): (BanSaver, History, SharedStore),
        instance: Arc<Mutex<Instance>>,
        open_per_address: Option<u32>,
    ) -> Self {
        let occupancy = Occupancy::new(open_per_address, listener::raise_file_limit());
        Self { log, bans, history, instance, authorities: Authorities::of_system(), occupancy, store }
    }
}

impl Server {
    /// Returns once every worker has its engine. `saved_bans` is a JSON array.
    pub fn start(shared: Shared, plan: Plan, workers: usize, saved_bans: String) -> Result<Self, String> {
        let (shared, plan, saved_bans) = (Arc::new(shared), Arc::new(plan), Arc::new(Mutex::new(Some(saved_bans))));
        let ((alive, ended), (loaded, outcomes)) = (mpsc::channel(), mpsc::channel());
        let spawn = |number| {
            let (sender, orders) = unbounded_channel();
            let (shared, plan, saved_bans) = (shared.clone(), plan.clone(), saved_bans.clone());
            let (alive, loaded) = (alive.clone(), loaded.clone());
            let work = move || {
                Worker::run(shared, plan, &saved_bans, loaded, orders);
                drop(alive);
            };
            let thread = thread::Builder::new().name(format!("worker {number}")).spawn(work);
            thread.map(|_| sender).map_err(|error| format!("cannot start a worker: {error}"))
        };
        let workers = (1..=workers).map(spawn).collect::<Result<_, _>>()?;
        drop(loaded);
        outcomes.iter().collect::<Result<(), _>>()?;
        Ok(Self { workers, ended })
    }

    /// The first worker accepts connections, and deals them out in turn.
    pub fn listen(&self, listener: Listener, control: Option<control::Listener>) {
        let order = Order::Listen(listener, control, self.workers.clone());
        self.workers.first().map(|first| first.send(order));
    }

    /// Returns once every worker has the new policy. Requests in flight keep the old one.
    pub fn reload(&self, plan: Plan) -> Result<(), String> {
        let (plan, (loaded, outcomes)) = (Arc::new(plan), mpsc::channel());
        self.workers.iter().for_each(|worker| drop(worker.send(Order::Load(plan.clone(), loaded.clone()))));
        drop(loaded);
        outcomes.iter().collect()
    }

    pub fn has_lost_a_worker(&self) -> bool {
        self.workers.iter().any(UnboundedSender::is_closed)
    }

    /// Stops accepting, and waits for the requests in flight. Returns false if some had to be cut.
    pub fn drain(self) -> bool {
        let start = clock::instant();
        // The first worker passes this on, after the last connection that it has accepted.
        self.workers.first().map(|first| first.send(Order::Drain));
        let _ = self.ended.recv_timeout(TIME_TO_DRAIN);
        start.elapsed() < TIME_TO_DRAIN
    }
}
