#!/usr/bin/env bash
# Fuzzes each target, or those named, for SECONDS, and prints a table. Fails if anything was found.
set -euo pipefail
cd "$(dirname "$0")/.."

seconds=${1:-30}
if [[ ! $seconds =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: fuzz/run.sh [SECONDS [TARGET...]]" >&2
  exit 2
fi
targets=${*:2}
for target in ${targets:=$(ls fuzz/seeds)}; do
  [[ -d fuzz/seeds/$target ]] || { echo "$target is not a target; see fuzz/seeds" >&2; exit 2; }
done

command -v "${CXX:-c++}" >/dev/null || { echo "libFuzzer needs a C++ compiler; install g++ or clang" >&2; exit 1; }
scripts/setup.sh node
if ! cargo fuzz --version >/dev/null 2>&1; then
  echo "Installing cargo-fuzz with cargo install" >&2
  cargo install --debug --locked cargo-fuzz --version 0.13.2
fi
# A sanitizer needs nightly Rust, and the parsers have no unsafe code for it to watch.
cargo fuzz build --sanitizer none --codegen-units 64 --target-dir fuzz/target parsers
binary=fuzz/target/$(rustc -vV | sed -n 's/^host: //p')/release/parsers

status=0
TIMEFORMAT='cpu: %0U'
printf '%-10s %6s %11s %6s  %s\n' target 'CPU s' executions edges finding
for target in $targets; do
  out=fuzz/artifacts/$target
  mkdir -p "fuzz/corpus/$target" "$out"
  inputs=("fuzz/corpus/$target" "fuzz/seeds/$target")
  [[ ! -d fuzz/findings/$target ]] || inputs+=("fuzz/findings/$target")
  finding=none
  { time STILE_FUZZ=$target "$binary" "${inputs[@]}" -max_total_time="$seconds" -max_len=4096 -timeout=10 \
    -dict=fuzz/words.dict -print_final_stats=1 -artifact_prefix="$out/"; } >"$out.log" 2>&1 || { finding="see $out.log" && status=1; }
  last() { sed -n "s/$1/\1/p" "$out.log" | tail -n 1; }
  printf '%-10s %6s %11s %6s  %s\n' "$target" "$(last '^cpu: \(.*\)')" \
    "$(last '^stat::number_of_executed_units: *\(.*\)')" "$(last '^#.* cov: \([0-9]*\).*')" "$finding"
done
exit $status
