import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import axe from "axe-core";
import { button, outcomeOf } from "../support/chromium.mjs";
import { GROVE } from "../support/grove.mjs";
import { clicked, dropped, open, pageTest, sees } from "../support/page.mjs";
import { folderOf, PAGE } from "../support/project.mjs";
import { measurementsOf, unzip } from "../support/tables.mjs";

async function assertAccessible(page, where) {
  const { violations } = await page.evaluate(() => window.axe.run());
  const found = violations.map(({ id, impact, nodes }) => `${where}: ${id} (${impact}) at ${nodes[0].html}`);
  assert.deepEqual(found, []);
}

/** What shows that each view has finished drawing, and what else to open in it. */
const VIEWS = {
  Verdict: (page) => sees(page, "Warnings, worst first"),
  Timeline: (page) => page.locator("canvas").waitFor(),
  Segments: (page) => sees(page, "Mote 9"),
  References: (page) => sees(page, "furthest off first"),
  Readings: (page) => sees(page, "Drawn from"),
  Methods: (page) => sees(page, "33.3%"),
  Files: (page) => button(page, "Details of site/references.csv").click(),
  Export: (page) => sees(page, "segments.csv"),
  Layouts: (page) =>
    button(page, "breakfast")
      .click()
      .then(() => sees(page, "144 records")),
  Planning: (page) => sees(page, "NUMSEG"),
  Help: (page) => sees(page, "What to drop"),
};

for (const colorScheme of ["light", "dark"]) {
  pageTest(`axe finds nothing in any view, in the ${colorScheme} theme`, { colorScheme }, async (page) => {
    await page.evaluate(axe.source);
    assert.equal(await page.locator("[data-theme]").getAttribute("data-theme"), colorScheme);
    await assertAccessible(page, "the first screen");
    await dropped(page, folderOf({ "notes.txt": "No dumps yet." }));
    await assertAccessible(page, "a failure");
    await dropped(page, folderOf(GROVE));
    await open(page, "Files");
    await clicked(page, "Remove site/notes.txt");
    for (const [view, ready] of Object.entries(VIEWS)) {
      await open(page, view);
      await ready(page);
      await assertAccessible(page, view);
    }
    await open(page, "Segments");
    await button(page, "Mote 7, reboot 2").click();
    await sees(page, "22 anchors");
    await assertAccessible(page, "a segment");
  });
}

async function tabTo(page, target, key = "Tab") {
  await target.waitFor();
  for (let presses = 0; !(await target.evaluate((element) => element.matches(":focus"))); presses++) {
    assert.ok(presses < 40, `${key} never reaches ${target}`);
    await page.keyboard.press(key);
  }
}

pageTest("the keyboard alone goes from the first screen to a segment and the download", async (page) => {
  const { keyboard } = page;
  await tabTo(page, button(page, "Try a sample"));
  const { summary } = await outcomeOf(page, () => keyboard.press("Enter"));
  await tabTo(page, button(page, "Timeline"), "Shift+Tab");
  await keyboard.press("Enter");
  await tabTo(page, page.getByRole("application"));
  for (const [key, selected] of [
    ["ArrowDown", "Mote 1, reboot 0"],
    ["ArrowRight", "Mote 1, reboot 1"],
    ["ArrowDown", /Mote 2, reboot \d/],
  ]) {
    await keyboard.press(key);
    await sees(page, selected);
  }
  await keyboard.press("Enter");
  await page.getByRole("heading", { name: /Mote 2, reboot \d/ }).waitFor();

  await tabTo(page, button(page, "Download zip"), "Shift+Tab");
  const [download] = await Promise.all([page.waitForEvent("download"), keyboard.press("Enter")]);
  assert.equal(measurementsOf(await unzip(await download.path())).length, summary.rows);
});

pageTest("the page starts and plots when the browser's language is no valid tag", async (page) => {
  await page.addInitScript(() =>
    Object.defineProperty(Navigator.prototype, "language", {
      get: () => "C",
    }),
  );
  await page.reload();
  await clicked(page, "Try a sample");
  await open(page, "Timeline");
  await page.getByRole("application").locator("canvas").waitFor();
});

pageTest("the styles need nothing that Chrome 105 lacks", async (page) => {
  const source = readFileSync(PAGE, "utf8");
  assert.doesNotMatch(source, /color-mix\(|oklch\(|oklab\(|light-dark\(|:subgrid|@layer |@scope/);
  assert.match(source, /height:100vh;height:100dvh/);
  await sees(page, "Try a sample");
});
