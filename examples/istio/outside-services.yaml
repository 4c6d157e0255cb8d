# Lets Stile call https services: a captcha provider, lists, alerts. Not needed if the policy names none.
# A service in the mesh needs no patch: give Istio's name for it as its `cluster`, or as fleet.upstream,
# such as outbound|7379||webdis.stile.svc.cluster.local.
#
# Run: this cluster, as part of envoy/envoy.yaml on plain Envoy.
# Not run: Istio.
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata:
  name: stile-outside-services
  namespace: istio-system
spec:
  workloadSelector:
    labels:
      istio: ingressgateway
  configPatches:
    - applyTo: CLUSTER
      match:
        context: GATEWAY
      patch:
        operation: ADD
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
