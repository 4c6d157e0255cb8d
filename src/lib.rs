//! Stile, a bot filter for Envoy and nginx.
//!
//! Dependencies point one way: `proxy` and `offline` use `engine`, which uses the rest.
//!
//! | Module | Job |
//! |---|---|
//! | `config` | JSON to a validated, compiled policy |
//! | `request` | the parsed request: address, path, cookies, user agent |
//! | `json` | JSON to typed values, in little code |
//! | `networks` | sets of addresses, and reading lists of them |
//! | `signals` | the catalogue, and the detectors |
//! | `challenge` | tokens, proof of work, the pass |
//! | `state` | bounded counters and bans in shared memory |
//! | `services` | calls to outside services, and their answers |
//! | `pages` | what visitors see |
//! | `engine` | score and decide; time, entropy and state are handed in |
//! | `proxy` | the proxy-wasm adapter, built for wasm32 only |
//! | `offline` | the engine outside a proxy, for the command line |

// Outside a proxy nothing acts on a response or a tick. The wasm32 build reports dead code.
#![cfg_attr(not(target_arch = "wasm32"), allow(dead_code, unused_imports))]

mod config;
mod detect;
mod engine;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
mod http;
mod integrations;
mod networks;
#[cfg(not(target_arch = "wasm32"))]
#[doc(hidden)]
pub mod offline;
mod pages;
#[cfg(target_arch = "wasm32")]
mod proxy;
mod store;
#[cfg(test)]
mod testing;
mod time;
mod tokens;
