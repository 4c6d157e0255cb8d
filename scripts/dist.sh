#!/usr/bin/env bash
# Packs what `make` built: an archive to install from, an OCI image of the module, and their checksums.
# Usage: scripts/dist.sh [FOLDER]
set -euo pipefail
umask 022

out=$(realpath -m -- "${1:-$(dirname "$0")/../dist}")
cd "$(dirname "$0")/.."

version=$(sed -n '0,/^version = /s/^version = "\(.*\)"/\1/p' Cargo.toml)
name=stile-$version-linux-$(uname -m)
image=stile-$version-oci.tar
epoch=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || echo 0)}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The same files give the same bytes, whoever packs them and when.
pack() { tar --create --format=gnu --sort=name --mtime="@$epoch" --owner=0 --group=0 --numeric-owner --directory "$@"; }
digest() { sha256sum <"$1" | cut -d ' ' -f 1; }

# Moves a file among the image's blobs, and prints the fields that describe it.
blob() {
  local type=$1 file=$2 sum
  sum=$(digest "$file")
  printf '"mediaType":"application/vnd.oci.image.%s","digest":"sha256:%s","size":%d' "$type" "$sum" "$(wc -c <"$file")"
  mv "$file" "$work/image/blobs/sha256/$sum"
}

scripts/install.sh "$work/$name"
pack "$work" "$name" | gzip -n >"$work/$name.tar.gz"

# An ordinary image with one layer: any registry takes it, and Istio and Envoy Gateway both read it.
mkdir -p "$work/image/blobs/sha256"
install -m 644 dist/stile.wasm "$work/plugin.wasm"
pack "$work" plugin.wasm >"$work/layer"
cat >"$work/config" <<JSON
{"architecture":"amd64","os":"linux","config":{},"rootfs":{"type":"layers","diff_ids":["sha256:$(digest "$work/layer")"]}}
JSON
gzip -n "$work/layer"
config=$(blob config.v1+json "$work/config")
layer=$(blob layer.v1.tar+gzip "$work/layer.gz")
cat >"$work/manifest" <<JSON
{"schemaVersion":2,"mediaType":"application/vnd.oci.image.manifest.v1+json","config":{$config},"layers":[{$layer}],
"annotations":{"org.opencontainers.image.title":"stile","org.opencontainers.image.version":"$version"}}
JSON
manifest=$(blob manifest.v1+json "$work/manifest")
cat >"$work/image/index.json" <<JSON
{"schemaVersion":2,"manifests":[{$manifest,"annotations":{"org.opencontainers.image.ref.name":"$version"}}]}
JSON
echo '{"imageLayoutVersion":"1.0.0"}' >"$work/image/oci-layout"
pack "$work/image" blobs index.json oci-layout >"$work/$image"

cd "$work"
sha256sum "$name.tar.gz" "$image" >SHA256SUMS
mkdir -p "$out"
mv "$name.tar.gz" "$image" SHA256SUMS "$out/"
printf 'stile: wrote %s\n' "$out/$name.tar.gz" "$out/$image" "$out/SHA256SUMS"
