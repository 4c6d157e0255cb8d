//! A client's stream, which reports to its `Activity`.

use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::activity::{Activity, Phase, State};
use super::target;
use crate::serve::upstream::Stream;

const MAX_JOINED_BYTES: usize = 4096;

pub struct ClientStream {
    stream: Stream,
    activity: Activity,
    /// What was read and then rewritten, and is yet to be handed on.
    unread: Vec<u8>,
}

impl ClientStream {
    pub fn new(stream: Stream, activity: Activity) -> Self {
        Self { stream, activity, unread: Vec::new() }
    }

    /// Every write comes after the informational answers that are waiting.
    fn write<T>(
        &mut self,
        cx: &mut Context<'_>,
        write: impl FnOnce(Pin<&mut Stream>, &mut Context<'_>, &mut State) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let mut state = self.activity.state();
        while !state.interim.is_empty() {
            let written = Pin::new(&mut self.stream).poll_write(cx, &state.interim);
            state.note_write(written.is_ready());
            state.interim.drain(..ready!(written)?);
        }
        write(Pin::new(&mut self.stream), cx, &mut state)
    }
}

impl AsyncRead for ClientStream {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let (this, before) = (&mut *self, buffer.filled().len());
        if this.unread.is_empty() {
            ready!(Pin::new(&mut this.stream).poll_read(cx, buffer))?;
            let read = buffer.filled().get(before..).unwrap_or_default();
            let starts_head = this.activity.state().note_read(read);
            let Some(encoded) = starts_head.then(|| target::encoded(read)).flatten() else {
                return Poll::Ready(Ok(()));
            };
            this.unread = encoded;
            buffer.set_filled(before);
        }
        buffer.put_slice(this.unread.drain(..this.unread.len().min(buffer.remaining())).as_slice());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for ClientStream {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.get_mut().write(cx, |stream, cx, state| {
            // Joining small pieces costs less than the kernel's longer way for several.
            let written = match slices {
                [only] => stream.poll_write(cx, only),
                _ if slices.iter().map(|slice| slice.len()).sum::<usize>() <= MAX_JOINED_BYTES => {
                    stream.poll_write(cx, &slices.iter().map(|slice| &**slice).collect::<Vec<_>>().concat())
                }
                _ => stream.poll_write_vectored(cx, slices),
            };
            state.note_write(written.is_ready());
            written
        })
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().write(cx, |stream, cx, _| stream.poll_flush(cx))
    }

    /// Closing a socket with unread bytes resets it, and the client then loses the answer. So this reads to the end.
    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().write(cx, |mut stream, cx, state| {
            if state.phase != Phase::Lingering {
                ready!(stream.as_mut().poll_shutdown(cx))?;
                state.enter(Phase::Lingering);
            }
            let mut space = [MaybeUninit::uninit(); 16 << 10];
            // A tunnel's other direction stays open.
            if state.phase == Phase::Tunnel {
                return Poll::Ready(Ok(()));
            }
            loop {
                let mut dropped = ReadBuf::uninit(&mut space);
                ready!(stream.as_mut().poll_read(cx, &mut dropped))?;
                if dropped.filled().is_empty() {
                    return Poll::Ready(Ok(()));
                }
            }
        })
    }
}
