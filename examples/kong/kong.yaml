# One site behind Stile, for kong.conf.
#
# Run: the policy, through `stile check`.
# Not run: Kong.
_format_version: "3.0"
services:
  - name: site
    url: http://127.0.0.1:3000
    routes:
      # Stile sees only requests that match a route, so one must cover /.stile/.
      - name: site
        paths: [/]
        strip_path: false
        preserve_host: true
    filter_chains:
      - name: stile
        filters:
          - name: stile
            # A string, since the filter has no schema file. Behind a load balancer, list it in trusted_proxies.
            # Change the mode to protect once the log shows visitors' own addresses.
            config: |
              {
                "secret": { "env": "STILE_SECRET" },
                "mode": "observe",
                "trusted_proxies": []
              }
