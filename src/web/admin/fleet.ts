/** The proxies whose numbers are added up here. */
import { counted, duration, number } from "./format";
import type { Fleet } from "./types";
import { card, foreign, row, small, table } from "./widgets";

export function fleetCard({ nodes, node_count }: Fleet): HTMLElement {
  const rows = nodes.map(({ name, is_this, seen_seconds_ago, version, attempts }) =>
    row(
      [foreign(name)],
      [is_this ? "This proxy" : `${duration(seen_seconds_ago)} ago`],
      [foreign(version)],
      [number(attempts)],
    ),
  );
  const listed = nodes.length < node_count ? `${number(nodes.length)} of ` : "";
  const list = table("nodes", ["Name", "Seen", "Version", "Attempts"], rows);
  return card("Fleet", small(listed + counted(node_count, "proxy", "proxies")), list);
}
