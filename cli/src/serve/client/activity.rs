//! What a connection is doing, and for how long it may.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hyper::Version;

/// From the start of a connection, or the first byte of a later request, to the end of the headers.
const HEAD_SECONDS: u32 = 10;
/// Between requests. Web servers close theirs sooner, and so never meet one that is just closing.
const IDLE_SECONDS: u32 = 600;
/// For a client that takes none of what is waiting for it.
const STALL_SECONDS: u32 = 600;
/// A browser reads no answer until it has sent its upload, so the rest of that is read and dropped for this long.
const LINGER_SECONDS: u32 = 30;
/// During a stop, all but a request in flight gets only this long.
const DRAINING_SECONDS: u32 = 1;
/// Further informational answers to one request are dropped.
const MAX_INTERIM_BYTES: usize = 64 << 10;

/// Shared by a connection's stream and its requests. It has a lock only because hyper wants a stream to be `Send`.
#[derive(Clone, Default)]
pub struct Activity(Arc<Mutex<State>>);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Head,
    Busy,
    Idle,
    Lingering,
    Tunnel,
}

#[derive(Default)]
pub struct State {
    pub phase: Phase,
    seconds: u32,
    requests: u32,
    is_http2: bool,
    /// Whether a body was left unread in HTTP/1, so that nothing here knows where the next head starts.
    is_out_of_step: bool,
    /// For how many seconds no write has gone through, if the last one did not.
    stalled: Option<u32>,
    /// The bytes of the latest HTTP/1 head as they came, and perhaps the start of its body.
    head: Vec<u8>,
    /// Informational answers that are yet to be written.
    pub interim: Vec<u8>,
}

/// A request in flight.
pub struct Busy(Activity);

impl Activity {
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn begin_request(&self, version: Version) -> Busy {
        let mut state = self.state();
        (state.requests, state.is_http2) = (state.requests + 1, version == Version::HTTP_2);
        state.enter(Phase::Busy);
        Busy(self.clone())
    }

    pub fn become_tunnel(&self) {
        let mut state = self.state();
        (state.phase, state.head) = (Phase::Tunnel, Vec::new());
    }

    /// Whether the latest head had a Content-Length. hyper drops one that stands beside a Transfer-Encoding.
    pub fn head_had_length(&self) -> bool {
        let state = self.state();
        let lines = state.head.trim_ascii_start().split(|byte| *byte == b'\n');
        let mut headers = lines.take_while(|line| !line.trim_ascii().is_empty());
        headers.any(|line| line.get(..15).is_some_and(|name| name.eq_ignore_ascii_case(b"content-length:")))
    }

    /// hyper cannot send an informational answer, so the stream writes it. That is safe unless hyper
    /// still holds the end of an earlier answer, which it does only after a write that did not go through.
    pub fn send_interim(&self, head: &[u8]) {
        let mut state = self.state();
        if state.stalled.is_none() && state.interim.len() + head.len() <= MAX_INTERIM_BYTES {
            state.interim.extend(head);
        }
    }

    pub fn is_out_of_step(&self) -> bool {
        self.state().is_out_of_step
    }

    pub fn awaits_head(&self) -> bool {
        self.state().phase == Phase::Head
    }

    /// To be called once a second. Counting the calls saves every request from reading a clock.
    pub fn is_overdue_after_a_second(&self, is_draining: bool) -> bool {
        let mut state = self.state();
        (state.seconds, state.stalled) = (state.seconds.saturating_add(1), state.stalled.map(|seconds| seconds + 1));
        let limit = match state.phase {
            _ if state.stalled.is_some() => return state.stalled > Some(STALL_SECONDS),
            Phase::Busy | Phase::Tunnel => return false,
            Phase::Idle => IDLE_SECONDS,
            _ if is_draining => DRAINING_SECONDS,
            Phase::Head => HEAD_SECONDS,
            Phase::Lingering => LINGER_SECONDS,
        };
        state.seconds > limit
    }
}

impl State {
    pub fn enter(&mut self, phase: Phase) {
        if self.phase != phase && self.phase != Phase::Tunnel {
            (self.phase, self.seconds) = (phase, 0);
        }
    }

    /// Returns whether these are the first bytes of a head.
    pub fn note_read(&mut self, bytes: &[u8]) -> bool {
        if self.phase == Phase::Idle && !self.is_http2 && !self.is_out_of_step && !bytes.is_empty() {
            self.enter(Phase::Head);
        }
        let is_first = self.phase == Phase::Head && self.head.is_empty();
        if self.phase == Phase::Head && self.head.len() < super::MAX_HEAD_BYTES {
            self.head.extend_from_slice(bytes);
        }
        is_first
    }

    pub fn note_write(&mut self, went_through: bool) {
        self.stalled = (!went_through).then(|| self.stalled.unwrap_or(0));
    }
}

impl Busy {
    pub fn leave_body_unread(&self) {
        let mut state = self.0.state();
        state.is_out_of_step = !state.is_http2;
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.requests -= 1;
        state.head.clear();
        if state.requests == 0 && state.phase == Phase::Busy {
            state.enter(Phase::Idle);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After how many seconds the connection is closed, within two hours.
    fn lifetime<T>(activity: &Activity, mut each_second: impl FnMut(&mut State) -> T) -> Option<u32> {
        (0..7200).find(|_| {
            each_second(&mut activity.state());
            activity.is_overdue_after_a_second(false)
        })
    }

    #[test]
    fn a_trickle_does_not_lengthen_the_time_for_a_head() {
        let (first, later) = (Activity::default(), Activity::default());
        drop(later.begin_request(Version::HTTP_11));
        for activity in [first, later] {
            assert_eq!(lifetime(&activity, |state| state.note_read(b"x")), Some(HEAD_SECONDS));
        }
    }

    #[test]
    fn a_quiet_request_is_never_cut_but_a_client_that_does_not_read_is() {
        let activity = Activity::default();
        let _busy = activity.begin_request(Version::HTTP_11);
        assert_eq!(lifetime(&activity, |_| {}), None);
        assert_eq!(lifetime(&activity, |state| state.note_write(false)), Some(STALL_SECONDS));
    }

    #[test]
    fn the_pings_of_http2_are_no_head() {
        let activity = Activity::default();
        drop(activity.begin_request(Version::HTTP_2));
        assert_eq!(lifetime(&activity, |state| state.note_read(b"ping")), Some(IDLE_SECONDS));
    }

    #[test]
    fn a_length_in_the_body_is_not_the_heads() {
        let had_length = |bytes: &[u8]| {
            let activity = Activity::default();
            activity.state().note_read(bytes);
            activity.head_had_length()
        };
        assert!(had_length(b"\r\nPOST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\nCONTENT-length: 4\r\n\r\n"));
        assert!(!had_length(b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n9\r\nContent-Length: 4\r\n"));
    }
}
