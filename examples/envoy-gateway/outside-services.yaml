# Lets Stile call https services: a captcha provider, lists, alerts. Not needed if the policy names none.
# Envoy Gateway ignores this until its own configuration sets extensionApis.enableEnvoyPatchPolicy.
# Add the stile-http and webdis clusters of envoy/envoy.yaml in the same way, if you need them.
#
# Run: this cluster, as part of envoy/envoy.yaml on plain Envoy.
# Not run: Envoy Gateway.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyPatchPolicy
metadata:
  name: stile-outside-services
  namespace: default
spec:
  targetRef:
    group: gateway.networking.k8s.io
    kind: Gateway
    name: eg
  type: JSONPatch
  jsonPatches:
    - type: type.googleapis.com/envoy.config.cluster.v3.Cluster
      name: stile-https
      operation:
        op: add
        path: ""
        value:
          name: stile-https
          lb_policy: CLUSTER_PROVIDED
          connect_timeout: 5s
          cluster_type:
            name: envoy.clusters.dynamic_forward_proxy
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.clusters.dynamic_forward_proxy.v3.ClusterConfig
              dns_cache_config: { name: stile, dns_lookup_family: V4_PREFERRED, host_ttl: 86400s }
          transport_socket:
            name: envoy.transport_sockets.tls
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext
              common_tls_context:
                validation_context:
                  trusted_ca: { filename: /etc/ssl/certs/ca-certificates.crt }
