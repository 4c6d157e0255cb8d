/** What the admin API answers. Times are Unix seconds. */

export type Refusal = "challenge" | "block" | "throttle";
export type Action = "forward" | Refusal;
export type Verdict = "human" | "browser" | "unverified" | "good-bot" | "suspect" | "bot";

export interface Totals {
  attempts: number;
  /** Requests with a pass. */
  humans: number;
  /** Browsers with a pass, each counted once a day. */
  visitors: number;
  good_bots: number;
  bots: number;
  forwarded: number;
  challenged: number;
  blocked: number;
  /** Part of `blocked`. */
  automation_blocked: number;
  throttled: number;
  would_challenge: number;
  would_block: number;
  would_throttle: number;
  detection_rate: number;
  shown: number;
  passed: number;
  failed: number;
  abandoned: number;
  scores: number[];
}

export interface Point {
  at: number;
  forwarded: number;
  challenged: number;
  blocked: number;
  throttled: number;
  /** Part of `forwarded`. */
  would_refuse: number;
}

export interface Fleet {
  connected: boolean;
  stale: boolean;
  nodes: { name: string; is_this: boolean; seen_seconds_ago: number; version: string; attempts: number }[];
  node_count: number;
}

/** A group of clients that must pay first. */
export interface Debtor {
  group: string;
  demand: "proof" | "click";
  lent: number;
  repaid: number;
  passes: number;
  people: number;
  since: number;
}

export interface Upstream {
  state: "overloaded" | "quiet" | "down" | "coping";
  /** When the overload began. */
  since: number | null;
  answer_ms: number | null;
  usual_ms: number | null;
  kinds: { kind: string; percent: number; answer_ms: number; usual_ms: number }[];
}

/** A client or a rank that is being made to wait. */
export interface Hold {
  who: string;
  cause: "new-urls" | "overload";
  since: number;
  last: number;
  requests: number;
}

export interface Top {
  name: string;
  count: number;
  refused?: number;
  /** What the ban list says of a crawl's network. */
  listed?: BanAction | null;
}

export type TopList =
  "networks" | "asns" | "countries" | "hosts" | "kinds" | "user_agents" | "signals" | "addresses" | "paths";

export interface Crawl {
  is_on: boolean;
  is_overloaded: boolean;
  answers: { question: string; answer: string }[];
  networks: Top[];
}

export interface Overview {
  now: number;
  version: string;
  mode: string;
  csrf: string;
  surge_seconds: number;
  crawl: Crawl;
  /** `since` is null in a fleet, whose counts are older than any of its proxies. */
  history: { since: number | null; seconds: number; is_saved: boolean };
  ban_list: { entries: number; limit: number; is_nearly_full: boolean; import: { id: number; entries: number } | null };
  debtors: Debtor[];
  upstream: Upstream;
  /** The policy's `sites`. `upstream` is for all other hosts. */
  sites: (Upstream & { host: string; mode: string })[];
  held: Hold[];
  challenge_at: number;
  block_at: number;
  warnings: string[];
  /** The day that was asked for. */
  today: Totals;
  /** Those who went on to hold a pass, by what they met on the way, with the time that it took them all. */
  people: Record<"check" | "click" | "wait", { visitors: number; seconds: number }>;
  last_hour: Totals;
  minutes: Point[];
  day: Point[];
  hours: Point[];
  top: Record<TopList, Top[]>;
  domains: { name: string; weight: number; cap: number }[];
  signals: Record<string, { group: string; meaning: string; lookalike: string }>;
  fleet: Fleet | null;
}

export interface Behavior {
  /** Points, in the order of the overview's `domains`. */
  domains: number[];
  visits: number;
  timing: "regular" | "varied" | "unknown";
  error_rate: number | null;
  gaps: number;
  last_gap_ms: number;
}

export interface Decision {
  reference: string;
  time: number;
  action: Action;
  would?: Refusal;
  challenge?: string;
  reason: string;
  mode: string;
  address: string;
  verdict: Verdict;
  score: number;
  signals: [id: string, points: number][];
  category?: string;
  crawler?: string;
  signature?: string;
  country?: string;
  asn?: number;
  kind?: string;
  /** The preset, budget, group or entry behind it. */
  cause?: string;
  passed?: boolean;
  tool?: string;
  node?: string;
  method: string;
  host: string;
  path: string;
  user_agent: string;
  /** Over 1 when it stands for its repeats. */
  count: number;
  last: number;
  other_paths?: boolean;
  behavior?: Behavior;
}

export interface Page {
  total: number;
  page: number;
  pages: number;
  is_cut?: boolean;
}

export type BanAction = "ban" | "challenge" | "allow";

export interface Ban {
  address: string;
  action: BanAction;
  reason: string;
  note: string;
  since: number;
  until: number | null;
  count: number;
}

/** How many of the recent pass holders an entry would hit. */
export interface Coverage {
  of: number;
  hit: number;
  established: number;
}

export interface EntryPreview extends Ban {
  replaces: Ban | null;
  pass_holders: Coverage;
}

export interface Imported {
  imported: number;
  expired: number;
  problems: { index: number; text?: string; error: string }[];
}

export interface ImportPreview extends Imported {
  import: number;
  added: number;
  additions: Ban[];
  unchanged: number;
  replaced: { old: Ban; new: Ban }[];
  room: number;
  room_needed: number;
  pass_holders: Coverage;
}

/** One of the dashboard's pages. Only the one on show is kept up to date. */
export interface View {
  node: HTMLElement;
  update(overview: Overview): void | Promise<void>;
}
