# Stile on Istio's ingress gateway. docs/install.md says how to push the image.
#
#   kubectl -n istio-system create secret generic stile --from-literal=STILE_SECRET="$(openssl rand -hex 32)"
#   kubectl -n istio-system set env deployment/istio-ingressgateway --from=secret/stile
#   kubectl apply -f stile.yaml
#
# Put that variable in the gateway's Helm values too, or an upgrade may drop it.
#
# Run: the policy, through `stile check`.
# Not run: Istio. The fields were read from its API reference.
apiVersion: extensions.istio.io/v1alpha1
kind: WasmPlugin
metadata:
  name: stile
  namespace: istio-system
spec:
  # On the gateway, not a sidecar: this is where the visitor's address is known.
  selector:
    matchLabels:
      istio: ingressgateway
  url: oci://registry.example/stile:0.1.0
  # Before authentication, so that a bot costs nothing further.
  phase: AUTHN
  # An older Istio knows only FAIL_CLOSE and FAIL_OPEN.
  failStrategy: FAIL_RELOAD
  vmConfig:
    # Never add STILE_HOLD_HEADERS: Istio cannot hold headers, and forms would hang.
    env:
      - name: STILE_SECRET
        valueFrom: HOST
  pluginConfig:
    secret: { env: STILE_SECRET }
    # Change to protect once the log shows visitors' own addresses.
    mode: observe
    # Behind a TCP load balancer, give the gateway's Service externalTrafficPolicy: Local, or every visitor
    # has a node's address. Behind an HTTP one, list its ranges here. Istio's numTrustedProxies
    # replaces the peer with what a header says, so use it only if nothing else can connect.
    trusted_proxies: []
