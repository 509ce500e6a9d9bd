import assert from "node:assert/strict";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import puppeteer from "puppeteer-core";
import { findBrowser, PATIENCE_MS } from "../support/chromium.mjs";
import { assertTrueTimes, GROVE } from "../support/grove.mjs";

import { folderOf, PAGE_URL, pathsIn, scratch } from "../support/project.mjs";
import { measurementsOf, unzip } from "../support/tables.mjs";

/** Firefox writes to a second file, which takes the first's place when it is whole. */
async function finished(folder, name, signal) {
  const isWhole = () => String(readdirSync(folder)) === name && statSync(join(folder, name)).size > 0;
  while (!isWhole()) await sleep(100, undefined, { signal });
  return join(folder, name);
}

test("in Firefox, files go in, the views draw, and the zip has true times", { timeout: 4 * PATIENCE_MS }, async (t) => {
  const downloads = scratch();
  const browser = await puppeteer.launch({
    browser: "firefox",
    executablePath: findBrowser("PHOENIX_FIREFOX", "firefox-esr", "firefox"),
    timeout: PATIENCE_MS,
    defaultViewport: { width: 1366, height: 768 },
    extraPrefsFirefox: { "browser.download.folderList": 2, "browser.download.dir": downloads },
  });
  t.after(() => browser.close());
  const page = await browser.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  await page.goto(PAGE_URL);

  const find = async (selector, text = "") => {
    const look = (selector, text) =>
      [...document.querySelectorAll(selector)].find((element) => element.textContent.includes(text));
    for (;;) {
      const found = (await page.evaluateHandle(look, selector, text)).asElement();
      if (found) return found;
      await sleep(100, undefined, { signal: t.signal });
    }
  };
  await (await find("input[type=file]")).uploadFile(...pathsIn(folderOf(GROVE)));
  await find("h1", "66.6% of 432 measurements timed");
  for (const view of ["Timeline", "References", "Readings"]) {
    await (await find("nav button", view)).click();
    await find("h1", view);
    await find("canvas");
  }
  await (await find("button", "Download zip")).click();
  assertTrueTimes(measurementsOf(await unzip(await finished(downloads, "phoenix-result.zip", t.signal))), [5, 7]);
  assert.deepEqual(faults, []);
});
