# Stile on every route of the Gateway `eg`. docs/install.md says how to push the image.
#
# The secret belongs in the namespace of the Envoy pods:
#   kubectl -n envoy-gateway-system create secret generic stile --from-literal=secret="$(openssl rand -hex 32)"
#   kubectl apply -f stile.yaml
#   kubectl patch gateway eg --type merge -p \
#     '{"spec":{"infrastructure":{"parametersRef":{"group":"gateway.envoyproxy.io","kind":"EnvoyProxy","name":"stile"}}}}'
#
# If the Gateway has an EnvoyProxy already, add the variable to that one instead.
#
# Run: the policy, through `stile check`.
# Not run: Envoy Gateway. The fields were read from its API reference.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyProxy
metadata:
  name: stile
  namespace: default
spec:
  provider:
    type: Kubernetes
    kubernetes:
      envoyService:
        # Otherwise every visitor has a node's address.
        externalTrafficPolicy: Local
      envoyDeployment:
        container:
          env:
            - name: STILE_SECRET
              valueFrom:
                secretKeyRef: { name: stile, key: secret }
---
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyExtensionPolicy
metadata:
  name: stile
  namespace: default
spec:
  # Stile sees only requests that match a route, so one must cover /.stile/ on each host.
  # A route with an EnvoyExtensionPolicy of its own does not get this one.
  targetRefs:
    - group: gateway.networking.k8s.io
      kind: Gateway
      name: eg
  wasm:
    - name: stile
      code:
        type: Image
        image:
          url: registry.example/stile:0.1.0
      # true keeps the site up, unfiltered, should the module crash or refuse its policy.
      failOpen: false
      env:
        # Never add STILE_HOLD_HEADERS: Envoy Gateway cannot hold headers, and forms would hang.
        hostKeys: [STILE_SECRET]
      config:
        secret: { env: STILE_SECRET }
        # Change to protect once the log shows visitors' own addresses.
        mode: observe
        # Behind an HTTP load balancer or a CDN, list its ranges here. A ClientTrafficPolicy's
        # clientIPDetection replaces the peer with what a header says, so use it only if nothing else can connect.
        trusted_proxies: []
---
# Stile reads up to 64 kB of a protected form. With the default buffer of 32 kB, Envoy would refuse a longer one with 413.
# If the Gateway has a ClientTrafficPolicy already, add the limit to that one instead.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: ClientTrafficPolicy
metadata:
  name: stile
  namespace: default
spec:
  targetRefs:
    - group: gateway.networking.k8s.io
      kind: Gateway
      name: eg
  connection:
    bufferLimit: 1Mi
