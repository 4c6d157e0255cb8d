/** Each part of a request whose size a client chooses, filled in an ordinary way and in awkward ones. */
import { CHROME } from "../../support/client.mjs";

/** A policy that looks at all of those parts. */
export const SETTINGS = {
  presets: ["wordpress", "mediawiki", "forgejo"],
  routes: [
    { path_prefix: "/gated", mode: "gate" },
    { path_prefix: "/form", form: {} },
  ],
  rules: [{ headers: { referer: "spam\\.example" }, points: 30 }],
  crawlers: {
    helper: {
      signature_agent: "https://agent.example",
      keys: [{ kty: "OKP", crv: "Ed25519", x: "JrQLj5P_89iXES9-vFgrIy29clF9CC_oPPsw3c5D0bs" }],
    },
  },
};

const fill = (unit, size) => unit.repeat(Math.max(1, Math.floor(size / unit.length)));

/** Repeats `unit(word)` with a new word each time, so that nothing can be remembered. */
function varied(unit, size) {
  let text = "";
  for (let index = 0; text.length < size; index++)
    text += unit((index + 700).toString(26).replace(/\d/g, (digit) => "qrstuvwxyz"[digit]));
  return text;
}

/** `kinds` maps a name to what fills the part: a text to repeat, or a function of a new word. */
function part(title, size, place, kinds, ordinary = "a") {
  return Object.entries(kinds).map(([name, unit]) => ({
    name: `${title}: ${name}`,
    size,
    ordinary: (bytes) => place(fill(ordinary, bytes), true),
    awkward: (bytes) => place((typeof unit === "string" ? fill : varied)(unit, bytes), false),
  }));
}

const header =
  (name, before = "") =>
  (text) => ({ headers: { [name]: before + text } });

function body(type, ordinary, awkward) {
  return (text, isOrdinary) => ({
    path: "/form",
    headers: { "content-type": type },
    body: (isOrdinary ? ordinary : awkward)(text),
  });
}

const urlencoded = body(
  "application/x-www-form-urlencoded",
  (text) => `message=${text}`,
  (text) => text,
);
const json = body(
  "application/json",
  (text) => `{"message":"${text}"}`,
  (text) => `{"phone":[${text}0]}`,
);
const field = (head, value) => `--b\r\ncontent-disposition: form-data; ${head}\r\n\r\n${value}\r\n`;
const multipart = body(
  "multipart/form-data; boundary=b",
  (text) => `${field("name=message", text)}--b--`,
  (text) => `${text}--b--`,
);

const FIELDS = {
  "short fields": "a=b&",
  "new names": (word) => `${word}=b&`,
  "names of many words": (word) => `${fill("a_pin_", 120)}${word}=b&`,
  "names that end like a person's": (word) => `${word}_name=b&`,
  "names of people": "name=Ada+B+C&",
  "messages of short words": `message=${fill("test+", 4000)}&`,
  escapes: "%41",
  separators: "&",
};

const AMBIGUOUS = "//h/a;b/..%2f\\c/%252e/./";

export const INPUTS = [
  ...part("path", 800, (text) => ({ path: `/${text}` }), {
    segments: "a/",
    dots: "a/../",
    escapes: "%2f",
    "every ambiguity": AMBIGUOUS,
    "a few ambiguities": "a;b/%2f/./",
  }),
  ...part(
    "path, ambiguous at its start",
    780,
    (text, isOrdinary) => ({ path: (isOrdinary ? "/" : "/a;b/..%2f\\c/") + text }),
    { segments: "a/" },
  ),
  ...part("query", 3000, (text) => ({ path: `/?${text}` }), { parameters: "a.=b&", separators: ";", escapes: "%26" }),
  ...part("cookie", 3000, header("cookie", "a="), {
    pairs: "a=b;",
    separators: ";",
    passes: `stile=${"A".repeat(74)};`,
  }),
  ...part("user agent", 800, header("user-agent", `${CHROME} `), {
    products: (word) => `${word}/1 `,
    comments: "(a;",
    "near misses": "bo bot. http:/ @a.",
    addresses: "a@a.",
  }),
  ...["accept", "accept-language", "accept-encoding"].flatMap((name) =>
    part(name, 3000, header(name), { items: "a;q=0.1,", separators: "," }),
  ),
  ...part("sec-ch-ua", 3000, header("sec-ch-ua"), { brands: '"a";v="1",' }),
  ...part("x-forwarded-for", 3000, header("x-forwarded-for"), { hops: ",127.0.0.1" }),
  ...part("referer", 3000, header("referer", "https://a.example/"), { "near misses": "spam.exampl" }),
  ...part(
    "signature-input",
    400,
    (text) => ({
      headers: {
        "signature-agent": '"https://agent.example"',
        signature: "s=:AAAA:",
        "signature-input": `s=(${text})`,
      },
    }),
    { components: (word) => `"${word}" ` },
  ),
  ...part("a challenged URL", 3000, (text) => ({ path: `/gated?${text}` }), { "characters to escape": "&'" }),
  ...part("form", 6400, urlencoded, FIELDS),
  ...part("long form", 1_000_000, urlencoded, FIELDS),
  ...[6400, 1_000_000].flatMap((size) => [
    ...part(size > 6400 ? "long JSON" : "JSON", size, json, {
      numbers: "1,",
      objects: "{},",
      spaces: " ",
      keys: (word) => `{"${word}":1},`,
      escapes: '"\\u0041\\n",',
    }),
    ...part(size > 6400 ? "long multipart" : "multipart", size, multipart, {
      parts: field("name=a", "b"),
      boundaries: "--b\n",
      parameters: field(`name=a${fill(";a=b", 2000)}`, "b"),
      headers: field(`name=a${fill("\na:", 2000)}`, "b"),
    }),
  ]),
];
