#!/usr/bin/env bash
# Runs a cargo subcommand for wasm32, with rustup's target if it can be had, and otherwise with
# Debian's compiler, which builds the standard library from source.
# Usage: scripts/wasm-cargo.sh SUBCOMMAND [ARGUMENT...]
set -euo pipefail
cd "$(dirname "$0")/.."

target=wasm32-unknown-unknown
subcommand=$1
shift

# A request hashes two blocks, so fetching the unrolled SHA-256 costs more than unrolling saves.
export CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS='--cfg sha2_backend_soft="compact"'

has_target() { [ -d "$(rustc --print target-libdir --target $target 2>/dev/null)" ]; }
has_debian_source() { [ -x /usr/bin/wasm-ld-19 ] && dpkg -s rust-web-src >/dev/null 2>&1; }

if ! has_target && ! has_debian_source && command -v rustup >/dev/null; then
  echo "stile: adding the $target target with rustup (giving it 45 seconds)"
  timeout 45 rustup target add $target || echo "stile: rustup could not; trying Debian's compiler"
fi

if has_target; then
  exec cargo "$subcommand" --target $target "$@"
fi

scripts/setup.sh debian rustc-web cargo-web rust-web-src lld-19
[ "$subcommand" != clippy ] || scripts/setup.sh debian rust-web-clippy
# rustup's tools come first on PATH and in its home, so Debian's are named outright.
program=(/usr/bin/cargo "$subcommand")
[ "$subcommand" != clippy ] || program=(/usr/bin/cargo-clippy clippy)
export RUSTC=/usr/bin/rustc CARGO=/usr/bin/cargo RUSTC_BOOTSTRAP=1 CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER=wasm-ld-19
exec "${program[@]}" -Zbuild-std=std,panic_abort --target $target "$@"
