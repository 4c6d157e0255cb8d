//! A worker's life: its orders, its tick and its end.

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use stile_filter::{Address, BackgroundCall, Engine, TICK_MS};
use tokio::runtime::LocalOptions;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};
use tokio::sync::oneshot;
use tokio::task::spawn_local;
use tokio::time::sleep;

use super::generation::{Generation, Plan};
use super::listener::{Accepted, Listener};
use super::occupancy::{Full, Open, Place};
use super::{Shared, client, control, outside};
use crate::clock::{self, System};

const TICK: Duration = Duration::from_millis(TICK_MS as u64);
/// Name look-ups and password checks run on other threads, and at most this many for a worker.
const MAX_HELPER_THREADS: usize = 32;

pub type Loaded = mpsc::Sender<Result<(), String>>;

pub enum Order {
    /// With every worker, this one first.
    Listen(Listener, Option<control::Listener>, Vec<UnboundedSender<Order>>),
    Serve(Accepted),
    Load(Arc<Plan>, Loaded),
    Drain,
}

pub struct Worker {
    pub shared: Arc<Shared>,
    current: RefCell<Rc<Generation>>,
    /// Earlier policies that still have requests in flight.
    retired: RefCell<Vec<Rc<Generation>>>,
    pub is_draining: Cell<bool>,
    /// The latest warning of a kind that clients can cause, and until when it is not repeated.
    warned: Cell<(&'static str, u32)>,
    /// Each connection holds a clone.
    connections: Rc<()>,
}

impl Worker {
    pub fn run(
        shared: Arc<Shared>,
        plan: Arc<Plan>,
        saved_bans: &Mutex<Option<String>>,
        loaded: Loaded,
        orders: UnboundedReceiver<Order>,
    ) {
        let start = move || {
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            let runtime =
                runtime.enable_all().max_blocking_threads(MAX_HELPER_THREADS).build_local(LocalOptions::default());
            let generation = Generation::new(&plan, &shared)?;
            // The first worker to get here restores them, and the others wait for that.
            let mut saved_bans = saved_bans.lock().unwrap_or_else(PoisonError::into_inner);
            saved_bans.take().inspect(|saved| generation.engine.restore_bans(saved.as_bytes(), clock::now()));
            let (current, (retired, is_draining, warned, connections)) =
                (RefCell::new(Rc::new(generation)), Default::default());
            let worker = Rc::new(Self { shared, current, retired, is_draining, warned, connections });
            Ok((runtime.map_err(|error| format!("cannot start a worker: {error}"))?, worker))
        };
        let started: Result<_, String> = start();
        let _ = loaded.send(started.as_ref().map(drop).map_err(String::clone));
        drop(loaded);
        if let Ok((runtime, worker)) = started {
            runtime.block_on(worker.obey(orders));
            runtime.shutdown_background();
        }
    }

    pub fn generation(&self) -> Rc<Generation> {
        self.current.borrow().clone()
    }

    /// `None` for an address that has no bound. A refusal is logged once.
    pub fn enter(&self, generation: &Generation, address: Address, what: Open) -> Result<Option<Place>, Full> {
        let place = (!generation.is_unbounded(address)).then(|| self.shared.occupancy.enter(address, what)).transpose();
        if let Err(Full { limit, is_first: true }) = place {
            let (who, what) = (generation.engine.telemetry().log.address(address), what.in_words());
            let message = format!("{who} has {limit} {what} open, and is refused more; see --max-open");
            self.shared.log.notice("address-full", &message);
        }
        place
    }

    /// Hands the changed bans to their file. The answer comes once they would outlive this process.
    pub fn save_bans(&self, engine: &Engine) -> Option<oneshot::Receiver<()>> {
        let changes = engine.take_ban_changes();
        (!changes.is_empty()).then(|| self.shared.bans.save(changes))
    }

    async fn obey(self: Rc<Self>, mut orders: UnboundedReceiver<Order>) {
        let (mut ticks, mut acceptor) = (spawn_local(self.clone().tick_for_ever()), None);
        // The tick ends only by a panic, and then the whole run must.
        while let Some(order) = tokio::select! { order = orders.recv() => order, _ = &mut ticks => return } {
            match order {
                Order::Listen(listener, control, workers) => {
                    control.map(|control| spawn_local(control.serve(self.clone())));
                    let (stop, stopped) = oneshot::channel::<()>();
                    spawn_local(self.clone().accept(listener, workers, stopped));
                    acceptor = Some(stop);
                }
                Order::Serve(accepted) => {
                    drop(spawn_local(client::serve(self.clone(), accepted, self.connections.clone())))
                }
                Order::Load(plan, loaded) => drop(loaded.send(self.load(&plan))),
                Order::Drain if acceptor.take().is_some() => {}
                Order::Drain => break,
            }
        }
        self.is_draining.set(true);
        while Rc::strong_count(&self.connections) > 1 {
            sleep(TICK / 10).await;
        }
        self.finish();
    }

    /// Takes the engine's last counts to the store.
    fn finish(&self) {
        self.generation().engine.finish(clock::now());
        self.tick();
    }

    /// Once `stopped` closes, tells every worker to drain.
    async fn accept(
        self: Rc<Self>,
        listener: Listener,
        workers: Vec<UnboundedSender<Order>>,
        stopped: oneshot::Receiver<()>,
    ) {
        let mut turns = workers.iter().cycle();
        let mut deal = |accepted| drop(turns.next().map(|worker| worker.send(Order::Serve(accepted))));
        if let Ok(acceptor) = listener.acceptor() {
            let accept_for_ever = async {
                loop {
                    match acceptor.accept().await {
                        Ok(accepted) => deal(accepted),
                        Err(error) => self.pause_after(&error).await,
                    }
                }
            };
            tokio::select! { _ = stopped => {}, () = accept_for_ever => {} }
            listener.close().for_each(deal);
        }
        workers.iter().for_each(|worker| drop(worker.send(Order::Drain)));
    }

    /// The usual cause is that no more files can be opened.
    async fn pause_after(&self, error: &io::Error) {
        if error.kind() != ErrorKind::ConnectionAborted {
            self.warn("accept-failed", &format!("new connections have to wait: {error}"));
            sleep(TICK).await;
        }
    }

    /// Logs it at most once a minute.
    pub fn warn(&self, event: &'static str, message: &str) {
        let (last, quiet_until) = self.warned.get();
        if last != event || clock::now() >= quiet_until {
            self.warned.set((event, clock::now() + 60));
            self.shared.log.notice(event, message);
        }
    }

    fn load(&self, plan: &Plan) -> Result<(), String> {
        let generation = Rc::new(Generation::new(plan, &self.shared)?);
        self.finish();
        self.retired.borrow_mut().push(self.current.replace(generation));
        Ok(())
    }

    async fn tick_for_ever(self: Rc<Self>) {
        loop {
            self.tick();
            sleep(TICK).await;
        }
    }

    fn tick(&self) {
        let generation = self.generation();
        generation.engine.on_tick(System);
        generation.close_idle_connections();
        for BackgroundCall { query, purpose } in generation.engine.take_calls() {
            let (engine, shared) = (Rc::downgrade(&generation.engine), self.shared.clone());
            spawn_local(async move {
                let received = outside::ask(query, &shared).await;
                engine
                    .upgrade()
                    .map(|engine| received.read(|answer| engine.on_call_answer(purpose, answer, clock::now())))
            });
        }
        self.write_log(&generation.engine);
        self.retired.borrow_mut().retain(|old| {
            self.write_log(&old.engine);
            Rc::strong_count(&old.engine) > 1
        });
    }

    fn write_log(&self, engine: &Engine) {
        self.save_bans(engine);
        self.shared.history.save(engine.telemetry().recent.take_unsaved());
        engine.telemetry().log.take().iter().for_each(|notice| self.shared.log.line(notice.line()));
    }
}
