# The demo site behind Stile. Not yet run by a Docker engine: see docs/install.md.
#
#   docker compose up                   Envoy at http://127.0.0.1:8080
#   docker compose --profile nginx up   and nginx at 8081
#   docker compose --profile fleet up   and two Envoys that share a Redis, at 8082 and 8083
#
# A proxy joins its site's network namespace, so the shipped files' 127.0.0.1 addresses stand. That is why
# a proxy's port is published on its site. The site, Redis and Webdis listen on loopback only.

x-common: &common
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-timing: &timing
  interval: 5s
  timeout: 3s
  retries: 5
  start_period: 60s

x-site: &site
  <<: *common
  build: { context: ., target: demo }
  command: [node, docker/site.mjs]
  depends_on:
    setup: { condition: service_completed_successfully }
  healthcheck:
    <<: *timing
    test: [CMD, docker/answers.sh, "3000", /robots.txt, "200"]

x-envoy: &envoy
  <<: *common
  build: { context: ., target: envoy }
  volumes: ["./envoy:/stile/envoy:ro", "state:/var/lib/stile:ro"]

x-fleet: &fleet
  profiles: [fleet]
  network_mode: service:fleet-site

services:
  # Makes the secrets on the first start, and prints the dashboard's password.
  setup:
    <<: *common
    build: { context: ., target: demo }
    command: [node, docker/setup.mjs]
    network_mode: none
    volumes:
      - ${POLICY:-./examples/demo/policy.json}:/stile/examples/demo/policy.json:ro
      - ./fleet:/stile/fleet:ro
      - state:/var/lib/stile

  site:
    <<: *site
    ports: ["127.0.0.1:${PORT:-8080}:8080"]

  envoy:
    <<: *envoy
    command: [single, "8080"]
    network_mode: service:site
    depends_on:
      site: { condition: service_healthy }
    healthcheck:
      <<: *timing
      test: [CMD, docker/answers.sh, "8080", /.stile/stile.js, "200"]

  nginx-site:
    <<: *site
    profiles: [nginx]
    ports: ["127.0.0.1:8081:8080"]

  nginx:
    <<: *common
    profiles: [nginx]
    platform: linux/amd64
    build:
      context: .
      target: nginx
      args:
        WASMX_RUNTIME: ${WASMX_RUNTIME:-wasmtime}
        WASMX_SHA256: ${WASMX_SHA256:-}
    command: [single, "8080"]
    network_mode: service:nginx-site
    volumes: ["./nginx:/stile/nginx:ro", "state:/var/lib/stile:ro"]
    depends_on:
      nginx-site: { condition: service_healthy }
    healthcheck:
      <<: *timing
      test: [CMD, docker/answers.sh, "8080", /.stile/stile.js, "200"]

  fleet-site:
    <<: *site
    profiles: [fleet]
    ports: ["127.0.0.1:8082:8082", "127.0.0.1:8083:8083"]

  redis:
    <<: [*common, *fleet]
    build: { context: ., target: fleet }
    command: [redis-server, /var/lib/stile/redis.conf]
    volumes: ["state:/var/lib/stile"]
    depends_on:
      fleet-site: { condition: service_healthy }
    healthcheck:
      <<: *timing
      test: [CMD-SHELL, "redis-cli ping | grep -q NOAUTH"]

  webdis:
    <<: [*common, *fleet]
    build: { context: ., target: fleet }
    command: [webdis, /var/lib/stile/webdis.json]
    volumes: ["state:/var/lib/stile:ro"]
    depends_on:
      redis: { condition: service_healthy }
    healthcheck:
      <<: *timing
      test: [CMD, docker/answers.sh, "7379", /PING, "403"]

  east:
    <<: [*envoy, *fleet]
    command: [east, "8082"]
    depends_on:
      webdis: { condition: service_healthy }
    healthcheck:
      <<: *timing
      test: [CMD, docker/answers.sh, "8082", /.stile/stile.js, "200"]

  west:
    <<: [*envoy, *fleet]
    command: [west, "8083"]
    depends_on:
      webdis: { condition: service_healthy }
    healthcheck:
      <<: *timing
      test: [CMD, docker/answers.sh, "8083", /.stile/stile.js, "200"]

volumes:
  state:
