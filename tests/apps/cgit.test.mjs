/** Debian's cgit, and git's own smart server, as CGI programs. */
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { Client, CURL } from "../support/client.mjs";
import { inBrowser } from "../support/driven.mjs";
import { CONTENT, git, makeRepository } from "./git.mjs";
import { assertOutOfReach, onApplication, refusals } from "./support.mjs";

const STATIC = { "/cgit.css": "text/css", "/cgit.png": "image/png", "/favicon.ico": "image/x-icon" };

function serveCgi([program, ...args], variables, request, response) {
  const [path, query = ""] = request.url.split("?");
  const env = {
    ...variables,
    PATH: process.env.PATH,
    PATH_INFO: decodeURIComponent(path.replace(/^\/smart/, "")),
    QUERY_STRING: query,
    REQUEST_METHOD: request.method,
    CONTENT_TYPE: request.headers["content-type"],
    HTTP_HOST: request.headers.host,
    HTTP_GIT_PROTOCOL: request.headers["git-protocol"],
  };
  const child = execFile(program, args, { env, encoding: "latin1" }, (_, output) => {
    const [blank] = output.match(/\r?\n\r?\n/);
    const end = output.indexOf(blank);
    const { Status = "200", ...headers } = Object.fromEntries(
      output
        .slice(0, end)
        .split(/\r?\n/)
        .map((line) => line.split(": ")),
    );
    response.writeHead(Number.parseInt(Status, 10), headers).end(output.slice(end + blank.length), "latin1");
  });
  request.pipe(child.stdin.on("error", () => {}));
}

async function install(installation) {
  const { folder } = installation;
  const [repository, settings] = [await makeRepository(folder), join(folder, "cgitrc")];
  const lines = "virtual-root=/ css=/cgit.css logo=/cgit.png enable-blame=1 snapshots=tar.gz repo.url=tool".split(" ");
  writeFileSync(settings, [...lines, `repo.path=${repository}/.git`, ""].join("\n"));
  const server = createServer((request, response) => {
    const type = STATIC[request.url];
    if (type)
      return response.writeHead(200, { "content-type": type }).end(readFileSync(`/usr/share/cgit${request.url}`));
    if (!request.url.startsWith("/smart/"))
      return serveCgi(["/usr/lib/cgit/cgit.cgi"], { CGIT_CONFIG: settings }, request, response);
    serveCgi(["git", "http-backend"], { GIT_PROJECT_ROOT: folder, GIT_HTTP_EXPORT_ALL: "1" }, request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  installation.atEnd(() => server.close().closeAllConnections());
  return server.address().port;
}

for (const mode of ["protect", "gate"]) {
  onApplication(`cgit, ${mode}`, install, { mode, presets: ["cgit"] }, (test, site) => {
    test("git clones over the plain protocol and the smart one", async () => {
      const { folder } = site.installation;
      for (const [path, copy] of Object.entries({ tool: "plain", "smart/tool": "smart" })) {
        await git(folder, "clone", `${site.url}/${path}`, copy);
        assert.equal(readFileSync(join(folder, copy, "notes.txt"), "utf8").trim(), CONTENT);
      }
      assert.deepEqual(await refusals(site), []);
    });

    test(
      "a reader browses the log, a commit and the blame, and saves a snapshot",
      inBrowser({}, async (tab) => {
        await tab.goto(`${site.url}/tool/log/`);
        await tab.getByRole("link", { name: "Add the notes" }).click();
        await tab.getByText(`+${CONTENT}`).waitFor();
        const download = tab.waitForEvent("download");
        await tab.getByRole("link", { name: /\.tar\.gz$/ }).click();
        assert.equal(await (await download).failure(), null);
        await tab.goto(`${site.url}/tool/blame/notes.txt`);
        await tab.getByText(CONTENT).waitFor();
      }),
    );

    test("a scraper gets nothing costly, even as git, and a feed reader gets the feed", async () => {
      const paths =
        "log/ commit/ diff/ patch/ blame/notes.txt snapshot/tool-main.tar.gz tree/?id=main HEAD?url=tool/patch";
      await assertOutOfReach(
        site,
        paths.split(" ").map((path) => `/tool/${path}`),
        CONTENT,
      );
      assert.equal((await new Client(site, { ...CURL, "user-agent": "git/2.47.0" }).send("/tool/tree/")).status, 403);
      assert.match((await new Client(site, CURL).send("/tool/atom/")).text, /Add the notes/);
    });
  });
}
