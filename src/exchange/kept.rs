//! A copy of a request as it first came, for judging it again after its body or an outside call.

use crate::http::{Headers, Incoming};

pub struct KeptRequest {
    /// All but the texts, which are left empty here.
    rest: Incoming<'static>,
    /// The authority, the target, and then each header's name and value, end to end.
    texts: Vec<u8>,
    lengths: Vec<usize>,
}

impl KeptRequest {
    pub fn new(incoming: Incoming<'_>) -> Self {
        let headers = incoming.headers.0.iter().flat_map(|(name, value)| [*name, *value]);
        let texts: Vec<_> = [incoming.authority, incoming.target].into_iter().chain(headers).collect();
        let Incoming { peer, complete, body, can_wait, can_remove_repeats, is_operator, ask_proxy, .. } = incoming;
        let empty = Incoming::new(peer, b"", b"", Headers(&[]));
        Self {
            rest: Incoming { complete, body, can_wait, can_remove_repeats, is_operator, ask_proxy, ..empty },
            lengths: texts.iter().map(|text| text.len()).collect(),
            texts: texts.concat(),
        }
    }

    pub fn with<T>(&self, read: impl FnOnce(Incoming<'_>) -> T) -> T {
        let mut unread = self.texts.as_slice();
        let mut texts = self.lengths.iter().filter_map(|length| unread.split_off(..*length));
        let [authority, target] = [(); 2].map(|()| texts.next().unwrap_or_default());
        let pairs: Vec<_> = std::iter::from_fn(|| texts.next().zip(texts.next())).collect();
        read(Incoming { authority, target, headers: Headers(&pairs), ..self.rest })
    }
}
