//! Signing and checking tokens.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};

type Signer = Hmac<Sha256>;

const TAG_BYTES: usize = 32;

/// Keeps a signature made for one use from being good for another.
#[derive(Clone, Copy)]
pub enum Purpose {
    Challenge = 1,
    Pass = 2,
    Sum = 3,
    Table = 4,
    Stamp = 5,
    Clearance = 6,
    Honeypot = 7,
    Trap = 8,
    Log = 9,
    Login = 10,
}

/// Whom a token is for. It is signed with the token but not carried in it.
#[derive(Clone, Copy)]
pub struct Audience<'a> {
    pub site: &'a str,
    pub user_agent: &'a str,
}

impl Audience<'_> {
    /// The whole site, whichever user agent the browser sends. One browser can have several.
    pub fn any_agent(self) -> Self {
        Self { user_agent: "", ..self }
    }
}

/// The version byte that a token starts with. It is signed, but not checked here.
pub(super) fn version_of(token: &[u8]) -> Option<u8> {
    let mut bytes = [0; 3];
    URL_SAFE_NO_PAD.decode_slice(token.get(..4)?, &mut bytes).ok()?;
    bytes.first().copied()
}

pub struct Keys {
    current: Signer,
    previous: Vec<Signer>,
}

pub struct Opened<const N: usize> {
    pub payload: [u8; N],
    /// Which secret signed it: 0 is the current one.
    pub generation: usize,
}

impl Keys {
    pub fn new(current: &str, previous: &[String]) -> Self {
        Self { current: signer(current), previous: previous.iter().map(|secret| signer(secret)).collect() }
    }

    pub fn seal(&self, purpose: Purpose, payload: &[u8], audience: Audience<'_>) -> String {
        let tag = message(&self.current, purpose, payload, audience).finalize().into_bytes();
        URL_SAFE_NO_PAD.encode([payload, &tag].concat())
    }

    pub fn open<const N: usize>(&self, purpose: Purpose, token: &[u8], audience: Audience<'_>) -> Option<Opened<N>> {
        if Some(token.len()) != base64::encoded_len(N + TAG_BYTES, false) {
            return None;
        }
        let bytes = URL_SAFE_NO_PAD.decode(token).ok()?;
        let (payload, tag) = bytes.split_first_chunk::<N>()?;
        let signed = |signer| message(signer, purpose, payload, audience).verify_slice(tag).is_ok();
        let generation = self.generations().position(signed)?;
        Some(Opened { payload: *payload, generation })
    }

    /// Bytes that only the holder of that generation's secret can work out from `input`.
    pub fn derive(&self, generation: usize, purpose: Purpose, input: &[u8]) -> [u8; 32] {
        let signer = self.generations().nth(generation).unwrap_or(&self.current).clone();
        signer.chain_update([purpose as u8]).chain_update(input).finalize().into_bytes().into()
    }

    pub fn count(&self) -> usize {
        self.generations().count()
    }

    fn generations(&self) -> impl Iterator<Item = &Signer> {
        std::iter::once(&self.current).chain(&self.previous)
    }
}

fn signer(secret: &str) -> Signer {
    // A key of exactly one block is the form of the constructor that cannot fail.
    let mut block = [0; 64];
    block.iter_mut().zip(Sha256::digest(secret)).for_each(|(slot, byte)| *slot = byte);
    Signer::new(&block.into())
}

fn message(signer: &Signer, purpose: Purpose, payload: &[u8], audience: Audience<'_>) -> Signer {
    signer
        .clone()
        .chain_update([purpose as u8])
        .chain_update(payload)
        .chain_update((audience.site.len() as u32).to_le_bytes())
        .chain_update(audience.site)
        .chain_update(audience.user_agent)
}
