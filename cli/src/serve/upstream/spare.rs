//! A copy of a request's head, for the rare second try. It is flat, since cloning the headers costs three times as much.

use hyper::{Method, Request, Uri};

pub struct SpareHead {
    method: Method,
    uri: Uri,
    /// Names and values in turn, each ended by a line feed, which neither can hold.
    headers: Vec<u8>,
}

impl SpareHead {
    pub fn of<B>(request: &Request<B>) -> Self {
        let mut headers = Vec::with_capacity(1024);
        for (name, value) in request.headers() {
            for text in [name.as_str().as_bytes(), value.as_bytes()] {
                headers.extend_from_slice(text);
                headers.push(b'\n');
            }
        }
        Self { method: request.method().clone(), uri: request.uri().clone(), headers }
    }

    pub fn into_request<B: Default>(self) -> Option<Request<B>> {
        let mut request = Request::builder().method(self.method).uri(self.uri);
        let mut texts = self.headers.split(|byte| *byte == b'\n');
        while let Some((name, value)) = texts.next().zip(texts.next()) {
            request = request.header(name, value);
        }
        request.body(B::default()).ok()
    }
}

#[test]
fn the_second_try_is_the_same_request() {
    let request =
        Request::head("/a?b=%22").header("cookie", &b"a=\xff"[..]).header("x-empty", "").header("cookie", "b=2");
    let request = request.body(()).unwrap();
    let again = SpareHead::of(&request).into_request::<()>().unwrap();
    assert_eq!((again.method(), again.uri(), again.headers()), (request.method(), request.uri(), request.headers()));
}
