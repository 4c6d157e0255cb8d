#!/usr/bin/env bash
# Starts a proxy on its shipped configuration, with a policy that setup.mjs wrote.
# Usage: docker/proxy.sh envoy|nginx POLICY PORT
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { echo "stile: $*" >&2; exit 1; }
[ $# = 3 ] || fail "usage: docker/proxy.sh envoy|nginx POLICY PORT"
port=$3

STILE_POLICY=$(cat "${STILE_STATE:-/var/lib/stile}/$2.json")
export STILE_POLICY

change() {
  [[ $config == *"$1"* ]] || fail "the shipped configuration no longer holds $1"
  config=${config/"$1"/"$2"}
}

case $1 in
  envoy)
    config=$(cat envoy/envoy.yaml)
    change 'secret: { env: STILE_SECRET }' 'env: STILE_POLICY'
    change 'host_env_keys: [' 'host_env_keys: [STILE_POLICY, '
    change 'port_value: 8080' "port_value: $port"
    # Hot restart's socket would clash between Envoys that share a network namespace.
    exec "${ENVOY:-envoy}" --config-yaml "$config" --concurrency 2 --disable-hot-restart
    ;;
  nginx)
    # nginx makes its temporary folders under its prefix.
    prefix=$(mktemp -d)
    chmod 755 "$prefix"
    config=$(cat nginx/nginx.conf)
    change '{"secret": {"env": "STILE_SECRET"}}' '{"env": "STILE_POLICY"}'
    change 'listen 8080;' "listen $port;"
    change 'dist/stile.wasm' "\"$PWD/dist/stile.wasm\""
    # Docker's own.
    change 'resolver 127.0.0.53' 'resolver 127.0.0.11'
    printf '%s\n' "$config" >"$prefix/nginx.conf"
    exec nginx -p "$prefix" -c "$prefix/nginx.conf" -e stderr
    ;;
  *) fail "no such proxy: $1" ;;
esac
