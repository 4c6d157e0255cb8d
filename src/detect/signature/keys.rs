//! Ed25519 public keys, read from JWKs and from a signer's directory.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ed25519_dalek::{Signature, VerifyingKey};
use serde_json::Value;
use sha2::{Digest, Sha256};

const MAX_DIRECTORY_BYTES: usize = 64 * 1024;
const MAX_KEYS: usize = 32;

#[derive(Clone)]
pub struct PublicKey {
    point: VerifyingKey,
    thumbprint: String,
    kid: Option<String>,
    nbf: Option<f64>,
    exp: Option<f64>,
}

impl PublicKey {
    pub fn from_jwk(jwk: &Value) -> Result<Self, &'static str> {
        let text = |name| jwk.get(name).and_then(Value::as_str);
        let time = |name| jwk.get(name).map(|time| time.as_f64().ok_or("`nbf` and `exp` must be numbers of seconds"));
        if jwk.get("d").is_some() {
            return Err("this is a private key, since it holds `d`; give only the public key");
        }
        if text("kty") != Some("OKP") || text("crv") != Some("Ed25519") {
            return Err("the key must be a JWK whose `kty` is \"OKP\" and whose `crv` is \"Ed25519\"");
        }
        let x = text("x").unwrap_or_default();
        let bytes = URL_SAFE_NO_PAD.decode(x).ok().and_then(|bytes| <[u8; 32]>::try_from(bytes).ok());
        let bytes = bytes.ok_or("`x` must be 32 bytes in base64url, without padding")?;
        let point = VerifyingKey::from_bytes(&bytes).ok().filter(|point| !point.is_weak());
        // RFC 7638 hashes only the required members, in this order.
        let canonical = format!(r#"{{"crv":"Ed25519","kty":"OKP","x":"{x}"}}"#);
        Ok(Self {
            point: point.ok_or("`x` is not a usable Ed25519 public key")?,
            thumbprint: URL_SAFE_NO_PAD.encode(Sha256::digest(canonical)),
            kid: text("kid").map(Into::into),
            nbf: time("nbf").transpose()?.map(in_seconds),
            exp: time("exp").transpose()?.map(in_seconds),
        })
    }

    /// The key that a signature's `keyid` names: by its `kid` if one has that, and else by its thumbprint.
    pub fn find<'a>(mut keys: impl Iterator<Item = &'a Self> + Clone, id: &str) -> Option<&'a Self> {
        keys.clone().find(|key| key.kid.as_deref() == Some(id)).or_else(|| keys.find(|key| key.thumbprint == id))
    }

    #[cfg(test)]
    pub fn thumbprint(&self) -> &str {
        &self.thumbprint
    }

    pub(super) fn in_use(&self, now: u32) -> bool {
        let now = f64::from(now);
        self.nbf.is_none_or(|nbf| nbf <= now) && self.exp.is_none_or(|exp| now < exp)
    }

    pub(super) fn signed(&self, base: &[u8], signature: &[u8; 64]) -> bool {
        self.point.verify_strict(base, &Signature::from_bytes(signature)).is_ok()
    }
}

/// Some directories give milliseconds. No key is meant for the year 5000.
fn in_seconds(time: f64) -> f64 {
    if time > 1e11 { time / 1000.0 } else { time }
}

/// The usable keys of a JWKS. The rest are skipped, since a signer may publish keys of several types.
pub fn read_directory(body: &[u8]) -> Result<Vec<PublicKey>, &'static str> {
    if body.len() > MAX_DIRECTORY_BYTES {
        return Err("the directory is larger than 64 kB");
    }
    let directory: Value = serde_json::from_slice(body).map_err(|_| "the directory is not JSON")?;
    let listed = directory.get("keys").and_then(Value::as_array).ok_or("the directory has no `keys` list")?;
    if listed.len() > MAX_KEYS {
        return Err("the directory has more than 32 keys");
    }
    let keys: Vec<_> = listed.iter().filter_map(|jwk| PublicKey::from_jwk(jwk).ok()).collect();
    if keys.is_empty() { Err("the directory has no usable Ed25519 public key") } else { Ok(keys) }
}
