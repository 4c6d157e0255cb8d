{% for line in heading.lines() %}# {{ line }}
{% endfor -%}
{% if filter_file.is_some() -%}
node: { id: stile, cluster: stile }
{% endif -%}
static_resources:
  listeners:
    - address:
        # For IPv6 as well: address: "::", ipv4_compat: true
        socket_address: { address: {{ self::scalar(site.listen.ip()) }}, port_value: {{ site.listen.port() }}{% if site.is_dual_stack() %}, ipv4_compat: true{% endif %} }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: site
                # Keep this. Without it Envoy takes a client's own X-Forwarded-For for its address.
                use_remote_address: true
                # The route below appends the peer instead. Here Envoy would put its own address
                # in place of a loopback peer's, which hides the visitors of a proxy on this machine.
                skip_xff_append: true
                # Behind a proxy that ends TLS, add xff_num_trusted_hops: 1 to keep its X-Forwarded-Proto.
                # The default is 60; a visitor with many cookies should not be refused here.
                max_request_headers_kb: 96
                request_headers_timeout: 10s
                # Text browsers speak HTTP/1.0.
                http_protocol_options: { accept_http_10: true }
                upgrade_configs:
                  - upgrade_type: websocket
                {%- if is_behind_proxy %}
                # Envoy overwrites X-Forwarded-Proto. This saves it, and the first filter puts it back.
                # xff_num_trusted_hops would keep it too, but would hide the peer from `trusted_proxies`.
                early_header_mutation_extensions:
                  - name: save-scheme
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.http.early_header_mutation.header_mutation.v3.HeaderMutation
                      mutations:
                        - remove: x-saved-proto
                        - append: { header: { key: x-saved-proto, value: "%REQ(x-forwarded-proto)%" } }
                {%- endif %}
                route_config:
                  request_headers_to_add:
                    - header: { key: x-forwarded-for, value: "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%" }
                      {%- if is_behind_proxy %}
                      append_action: ADD_IF_ABSENT
                  request_headers_to_remove: [x-envoy-external-address]
                      {%- endif %}
                  virtual_hosts:
                    - name: site
                      domains: ["*"]
                      routes:
                        - match: { prefix: / }
                          route: { cluster: upstream, {% if site.rewrites_host %}host_rewrite_literal: {{ self::scalar(site.upstream.authority()) }}, append_x_forwarded_host: true, {% endif %}timeout: 0s, idle_timeout: 300s }
                http_filters:
                  {%- if is_behind_proxy %}
                  - name: restore-scheme
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutation
                      mutations:
                        request_mutations:
                          - append:
                              header: { key: x-forwarded-proto, value: "%REQ(x-saved-proto)%" }
                              append_action: OVERWRITE_IF_EXISTS_OR_ADD
                          - remove: x-saved-proto
                  {%- endif %}
                  # Stile asks the upstream for plain pages, to add its script. This comes before
                  # it in the list, and so compresses them on the way back.
                  - name: envoy.filters.http.compressor
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.compressor.v3.Compressor
                      response_direction_config:
                        common_config: { content_type: [text/html, text/javascript] }
                      compressor_library:
                        name: gzip
                        typed_config:
                          "@type": type.googleapis.com/envoy.extensions.compression.gzip.compressor.v3.Gzip
                  {%- if let Some(file) = filter_file %}
                  - name: stile
                    config_discovery:
                      config_source: { path_config_source: { path: {{ file }} } }
                      type_urls: [type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm]
                  {%- else %}
                  - name: envoy.filters.http.wasm
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm
                      config:
                        name: stile
                        # Should the module ever crash, answer 503 and reload it. FAIL_OPEN keeps
                        # the site up instead, but unfiltered until Envoy restarts.
                        failure_policy: FAIL_RELOAD
                        # With STILE_HOLD_HEADERS below, the upstream sees nothing of a refused form.
                        # Without both, it sees the headers of a request that is never completed.
                        allow_on_headers_stop_iteration: true
                        vm_config:
                          # Counters and bans are shared by all that have this id.
                          vm_id: stile
                          runtime: envoy.wasm.runtime.v8
                          code:
                            local: { filename: {{ self::scalar(site.wasm) }} }
                          environment_variables:
                            host_env_keys: [{{ variables.join(", ") }}]
                            key_values: { STILE_HOLD_HEADERS: "true" }
                        configuration:
                          "@type": type.googleapis.com/google.protobuf.Struct
                          # The policy: see docs/configuration.md.
                          value:
                            {{ policy }}
                  {%- endif %}
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: upstream
      type: {{ cluster_type }}
      {%- if site.upstream.is_tls %}
      transport_socket:
        name: envoy.transport_sockets.tls
        typed_config:
          "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext
          {#- An address may not be sent as the server's name. #}
          sni: {% if site.upstream.ip().is_some() %}""{% else %}{{ self::scalar(site.upstream.host) }}{% endif %}
          common_tls_context:
            tls_params: { tls_maximum_protocol_version: TLSv1_3 }
            validation_context:
              trusted_ca: { filename: {{ self::scalar(site.upstream_authorities) }} }
              match_typed_subject_alt_names:
                - { san_type: {% if site.upstream.ip().is_some() %}IP_ADDRESS{% else %}DNS{% endif %}, matcher: { exact: {{ self::scalar(site.upstream.host) }} } }
      {%- endif %}
      dns_lookup_family: V4_PREFERRED
      connect_timeout: 5s
      load_assignment:
        cluster_name: upstream
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: {{ self::scalar(site.upstream.host) }}, port_value: {{ site.upstream.port }} }
    # Stile's own calls, to whichever services the policy names. With none, these are never used.
    - name: stile-https
      lb_policy: CLUSTER_PROVIDED
      connect_timeout: 5s
      cluster_type:
        name: envoy.clusters.dynamic_forward_proxy
        typed_config:
          "@type": type.googleapis.com/envoy.extensions.clusters.dynamic_forward_proxy.v3.ClusterConfig
          dns_cache_config: { name: stile, dns_lookup_family: V4_PREFERRED, host_ttl: 86400s }
      # This kind of cluster sends each host's name, and holds the certificate to it.
      transport_socket:
        name: envoy.transport_sockets.tls
        typed_config:
          "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext
          common_tls_context:
            validation_context:
              trusted_ca: { filename: {{ self::scalar(site.system_authorities) }} }
    - name: stile-http
      lb_policy: CLUSTER_PROVIDED
      connect_timeout: 5s
      cluster_type:
        name: envoy.clusters.dynamic_forward_proxy
        typed_config:
          "@type": type.googleapis.com/envoy.extensions.clusters.dynamic_forward_proxy.v3.ClusterConfig
          dns_cache_config: { name: stile, dns_lookup_family: V4_PREFERRED, host_ttl: 86400s }
    # For "fleet": {"upstream": "webdis"}, and otherwise never used. fleet/ configures the other end.
    - name: webdis
      type: STRICT_DNS
      dns_lookup_family: V4_PREFERRED
      connect_timeout: 1s
      load_assignment:
        cluster_name: webdis
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 7379 }
# CrowdSec's first reply can be larger than the 32 MB that Envoy takes by default.
layered_runtime:
  layers:
    - name: stile
      static_layer: { http.async_response_buffer_limit: 67108864 }
