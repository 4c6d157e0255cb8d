//! A client's stream, which reports to its `Activity`.

use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::activity::{Activity, Phase, State};
use crate::serve::upstream::Stream;

pub struct ClientStream {
    stream: Stream,
    activity: Activity,
}

impl ClientStream {
    pub fn new(stream: Stream, activity: Activity) -> Self {
        Self { stream, activity }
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
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        self.activity.state().note_read(buffer.filled().get(before..).unwrap_or_default());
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
            let written = stream.poll_write_vectored(cx, slices);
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
            while state.phase == Phase::Lingering {
                let mut dropped = ReadBuf::uninit(&mut space);
                ready!(stream.as_mut().poll_read(cx, &mut dropped))?;
                if dropped.filled().is_empty() {
                    break;
                }
            }
            Poll::Ready(Ok(()))
        })
    }
}
