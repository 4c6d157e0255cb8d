/** The manual, held to the code. It needs the command line, and no proxy. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { it } from "node:test";
import { STILE } from "../support/paths.mjs";

const SECRET = "secret".repeat(6);
const FENCED = /^```(\w*)\n(.*?)^```$/gms;

const markdownIn = (folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith(".md"))
    .map((name) => join(folder, name));
const MANUAL = markdownIn("docs");
const PAGES = [...markdownIn("."), ...MANUAL];

const read = (page) => readFileSync(page, "utf8");
const prose = (page) => read(page).replace(FENCED, "");
const stile = (args, input) => spawnSync(STILE, args, { input, encoding: "utf8", env: { STILE_SECRET: SECRET } });

function output(command) {
  const { status, stdout, stderr, error } = stile([command]);
  assert.equal(status, 0, error ?? stderr);
  return stdout;
}

/** Each key with its default, by paths such as `routes[].mode` and `lists.<name>.url`. */
function schemaKeys() {
  const schema = JSON.parse(output("schema"));
  const keys = new Map();
  const walk = (node, path) => {
    const definition = node.$ref?.split("/").at(-1);
    // A secret's `env` is a way to write a value.
    if (definition && definition !== "Secret") walk(schema.definitions[definition], path);
    for (const choice of node.anyOf ?? node.allOf ?? node.oneOf ?? []) walk(choice, path);
    if (node.items) walk(node.items, `${path}[]`);
    if (node.additionalProperties) {
      keys.set(`${path}.<name>`, undefined);
      walk(node.additionalProperties, `${path}.<name>`);
    }
    for (const [name, child] of Object.entries(node.properties ?? {})) {
      const key = path ? `${path}.${name}` : name;
      keys.set(key, child.default);
      walk(child, key);
    }
  };
  walk(schema, "");
  // A site's routes, rules and brand are written as the top level's.
  for (const key of keys.keys()) if (/^sites\[\]\.\w+[.[]/.test(key)) keys.delete(key);
  return keys;
}

/** The names in a cell. One that starts with a dot is a sibling of the first. */
function namesIn(cell) {
  const names = [...cell.matchAll(/`([^`]+)`/g)].map(([, name]) => name);
  return names.map((name) => (name.startsWith(".") ? names[0].replace(/\.[^.]+$/, name) : name));
}

/** The reference is every table headed "Key" or "Key under `path`", on whichever page. */
function referenceKeys() {
  return MANUAL.flatMap((page) =>
    [...prose(page).matchAll(/^\| Key(?: under [^|]+)? \|.*\n(?:\|.*\n)+/gm)].flatMap(([table]) => {
      const [head, , ...rows] = table
        .trim()
        .split("\n")
        .map((row) => row.split("|").map((cell) => cell.trim()));
      const parents = head[1] === "Key" ? [""] : namesIn(head[1]).map((parent) => `${parent}.`);
      return rows.flatMap((row) => {
        const defaults = head[2] === "Default" ? row[2].split(", ") : [];
        return namesIn(row[1]).flatMap((name, index) =>
          parents.map((parent) => ({ page, key: parent + name, stated: defaults[index] ?? "" })),
        );
      });
    }),
  );
}

/** As GitHub makes them. */
function anchorsOf(page) {
  const seen = new Map();
  return [...prose(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) => {
    const slug = heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-");
    const repeats = seen.get(slug) ?? 0;
    seen.set(slug, repeats + 1);
    return repeats ? `${slug}-${repeats}` : slug;
  });
}

/** Relative links only. */
function linksOf(page) {
  const text = prose(page).replace(/`[^`\n]*`/g, "");
  return [...text.matchAll(/\]\((?![a-z]+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([link, path, anchor]) => ({
    where: `${page}: ${link.slice(2, -1)}`,
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

it("every key in the schema is in the reference", () => {
  const listed = referenceKeys().map(({ key }) => key);
  const isListed = (key) => listed.some((own) => own === key || own.startsWith(`${key}.`));
  const missing = [...schemaKeys().keys()].filter((key) => !key.endsWith(".<name>") && !isListed(key));
  assert.deepEqual(missing, []);
});

it("every key in the reference is in the schema", () => {
  const keys = schemaKeys();
  const unknown = referenceKeys().filter(({ key }) => !keys.has(key));
  assert.deepEqual(unknown, []);
});

it("the reference has the schema's numeric and boolean defaults", () => {
  const keys = schemaKeys();
  const compared = referenceKeys()
    .map((row) => ({ ...row, actual: keys.get(row.key) }))
    .filter(({ stated, actual }) => stated && ["number", "boolean"].includes(typeof actual));
  assert.ok(compared.length > 50, `only ${compared.length} defaults were found`);
  const wrong = compared.filter(({ stated, actual }) => stated.replaceAll("`", "").split(" ")[0] !== String(actual));
  assert.deepEqual(wrong, []);
});

it("every policy in the manual is valid, and so is every part of one", () => {
  const policies = PAGES.flatMap((page) =>
    [...read(page).matchAll(FENCED)].flatMap(([, language, block]) => {
      const text = language === "json" ? block : block.match(/<<'END'\n(\{.*\})\nEND/s)?.[1];
      // An ellipsis stands for a value that the reader supplies.
      if (!text || text.includes("…")) return [];
      if (text.startsWith('"')) return [{ page, text: `{"secret": "${SECRET}", ${text}}` }];
      return text.includes('"secret"') ? [{ page, text }] : [];
    }),
  );
  assert.ok(policies.length > 10, `only ${policies.length} policies were found`);
  for (const { page, text } of policies) {
    const { status, stdout, stderr } = stile(["check", "-"], text);
    assert.equal(status, 0, `${page}: ${stdout}${stderr}`);
  }
});

it("every relative link and anchor resolves", () => {
  const resolves = ({ file, anchor }) =>
    existsSync(file) && (!anchor || !file.endsWith(".md") || anchorsOf(file).includes(anchor));
  const broken = PAGES.flatMap(linksOf)
    .filter((link) => !resolves(link))
    .map(({ where }) => where);
  assert.deepEqual(broken, []);
});

it("the README links to every page", () => {
  const linked = linksOf("README.md").map(({ file }) => file);
  const orphans = MANUAL.filter((page) => !linked.includes(page));
  assert.deepEqual(orphans, []);
});

it("the manual's signal table is the catalogue", () => {
  assert.ok(read("docs/signals.md").includes(output("signals")));
});

it("every shipped policy is valid, and a file that is none is refused", () => {
  const policies = readdirSync("examples/policies").map((name) => `examples/policies/${name}`);
  for (const file of [...policies, "examples/demo/policy.json"]) assert.equal(stile(["check", file]).status, 0, file);
  assert.equal(stile(["check", "package.json"]).status, 1);
});
