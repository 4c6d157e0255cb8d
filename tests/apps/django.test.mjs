/** Django's admin, from Debian's package, behind a gate and with its sign-in form protected. */
import assert from "node:assert/strict";
import { inBrowser } from "../support/driven.mjs";
import { onApplication, PASSWORD, refusals, run } from "./support.mjs";

const PYTHON = "/usr/bin/python3";

async function install(installation) {
  const options = { cwd: installation.folder, env: { ...process.env, DJANGO_SUPERUSER_PASSWORD: PASSWORD } };
  await run(PYTHON, ["-m", "django", "startproject", "trial", "."], options);
  await run(PYTHON, ["manage.py", "migrate"], options);
  await run(PYTHON, ["manage.py", "createsuperuser", "--noinput", "--username=ada", "--email=ada@a.example"], options);
  return installation.serve((port) => [PYTHON, "manage.py", "runserver", "--noreload", `127.0.0.1:${port}`]);
}

const POLICY = { mode: "gate", routes: [{ path_prefix: "/admin/login/", form: { min_seconds: 0 } }] };

onApplication("Django's admin", install, POLICY, (test, site) => {
  test(
    "an administrator signs in, adds a group, finds it and deletes it",
    inBrowser({}, async (tab) => {
      await tab.goto(`${site.url}/admin/auth/group/add/`);
      await tab.getByLabel("Username").fill("ada");
      await tab.getByLabel("Password").fill(PASSWORD);
      await tab.getByRole("button", { name: "Log in" }).click();
      await tab.locator("#id_name").fill("Editors");
      await tab.getByRole("button", { name: "Save", exact: true }).click();
      await tab.getByText("was added successfully").waitFor();
      await tab.locator("#searchbar").fill("Edit");
      await tab.getByRole("button", { name: "Search" }).click();
      await tab.locator("#result_list").getByRole("link", { name: "Editors" }).click();
      await tab.getByRole("link", { name: "Delete" }).click();
      await tab.getByRole("button", { name: /Yes/ }).click();
      await tab.getByText("was deleted successfully").waitFor();
      assert.deepEqual(await refusals(site), ["challenge gate /admin/auth/group/add/"]);
    }),
  );
});
