//! An output that never keeps its writer waiting, whether it is slow, full or closed.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

/// When this much waits for a slow reader, further lines are counted and dropped.
const MAX_WAITING_BYTES: usize = 4 << 20;

#[derive(Clone)]
pub struct Outlet {
    lines: Sender<String>,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    waiting_bytes: AtomicUsize,
    dropped: AtomicU64,
}

impl Outlet {
    /// Its thread passes each line through `show`. Once it can write again, it tells `on_loss` how many were dropped.
    pub fn new(
        output: BorrowedFd<'_>,
        show: impl Fn(&str) -> String + Send + 'static,
        on_loss: impl Fn(u64) + Send + 'static,
    ) -> io::Result<Self> {
        // A copy, since a blocked thread must not hold the standard library's lock on the stream.
        let mut output = File::from(output.try_clone_to_owned()?);
        let ((lines, waiting), counts) = (mpsc::channel::<String>(), Arc::<Counts>::default());
        let outlet = Self { lines, counts: counts.clone() };
        thread::Builder::new().name("output".into()).spawn(move || {
            while let Ok(first) = waiting.recv() {
                let batch = Vec::from_iter([first].into_iter().chain(waiting.try_iter().take(63)));
                let text = String::from_iter(batch.iter().map(|line| show(line) + "\n"));
                if output.write_all(text.as_bytes()).is_err() {
                    counts.dropped.fetch_add(batch.len() as u64, Ordering::Relaxed);
                } else if let lost @ 1.. = counts.dropped.swap(0, Ordering::Relaxed) {
                    on_loss(lost);
                }
                counts.waiting_bytes.fetch_sub(batch.iter().map(String::len).sum(), Ordering::Relaxed);
            }
        })?;
        Ok(outlet)
    }

    pub fn write(&self, line: String) {
        if self.counts.waiting_bytes.load(Ordering::Relaxed) > MAX_WAITING_BYTES {
            self.counts.dropped.fetch_add(1, Ordering::Relaxed);
        } else {
            self.counts.waiting_bytes.fetch_add(line.len(), Ordering::Relaxed);
            let _ = self.lines.send(line);
        }
    }

    /// Waits up to half a second for all to be written.
    pub fn flush(&self) {
        let is_waiting = |_: &u32| self.counts.waiting_bytes.load(Ordering::Relaxed) > 0;
        (0..100).take_while(is_waiting).for_each(|_| thread::sleep(Duration::from_millis(5)));
    }
}
