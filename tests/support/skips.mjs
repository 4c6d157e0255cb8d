/** A suite whose host is absent declares one skipped test. Its name tells tests/run.mjs what to add up. */

export const nameSkippedHost = (host, title, count) => `${host}: ${title} (cases not run: ${count})`;

export function readSkippedHost(name) {
  const [, host, count] = name.match(/^(\w+): .* \(cases not run: (\d+)\)$/) ?? [];
  return host && { host, count: Number(count) };
}
