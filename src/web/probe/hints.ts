import { clip } from "./clip";

interface AgentData {
  brands: { brand: string; version: string }[];
  platform: string;
  getHighEntropyValues(names: string[]): Promise<{ fullVersionList?: unknown[] }>;
}

/** Only whether the detailed hints are there is reported, not what they say. */
export async function hints(): Promise<object | undefined> {
  const data = (navigator as { userAgentData?: AgentData }).userAgentData;
  if (!data) return undefined;
  const detailed = await data.getHighEntropyValues(["fullVersionList"]).catch(() => undefined);
  return {
    brands: clip(data.brands.map(({ brand, version }) => `"${brand}";v="${version}"`).join(", "), 200),
    platform: clip(data.platform),
    fullVersions: detailed?.fullVersionList?.length,
  };
}
