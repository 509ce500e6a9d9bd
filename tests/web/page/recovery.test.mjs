import assert from "node:assert/strict";
import { truncateSync } from "node:fs";
import { join } from "node:path";
import { button, drop, outcomeOf } from "../support/chromium.mjs";
import { assertTrueTimes, GROVE } from "../support/grove.mjs";
import { cells, clicked, downloadedZip, dropped, open, pageTest, sees } from "../support/page.mjs";
import { folderOf, pathsIn, simulated } from "../support/project.mjs";
import { measurementsOf } from "../support/tables.mjs";

/** Cancels as soon as the page shows that stage, however fast the machine is. */
function cancelAt(page, stage) {
  return page.evaluate((stage) => {
    const observer = new MutationObserver(() => {
      const progress = document.querySelector("progress");
      if (!progress?.parentElement.textContent.includes(stage)) return;
      observer.disconnect();
      window.cancelledAt = progress.value;
      progress.parentElement.querySelector("button").click();
    });
    observer.observe(document.body, { subtree: true, childList: true, characterData: true });
  }, stage);
}

pageTest("a run shows progress, can be cancelled, and can be run again", async (page) => {
  const dumps = simulated("--motes 30 --days 120 --drift");
  await cancelAt(page, "solving the clocks");
  assert.equal((await dropped(page, dumps)).code, "aborted");
  const share = await page.evaluate(() => window.cancelledAt);
  assert.ok(share > 0 && share < 1);
  await sees(page.getByRole("alert"), "Cancelled");
  assert.equal(await button(page, "Download zip").count(), 0);
  const { summary } = await clicked(page, "Run again");
  assert.equal(summary.motes, 30);

  let downloads = 0;
  page.on("download", () => downloads++);
  await cancelAt(page, "Writing");
  await button(page, "Download zip").click();
  assert.equal(JSON.parse((await downloadedZip(page))["report.json"]).summary.rows, summary.rows);
  assert.equal(downloads, 1);
});

pageTest("files with no records get a plain message, and good ones can follow", async (page) => {
  const junk = Buffer.from(Array.from({ length: 70_000 }, (_, index) => (index * index * 2654435761) >>> 13));
  assert.equal((await dropped(page, ...pathsIn(folderOf({ "junk.bin": junk, "empty.bin": "" })))).code, "no_data");
  await sees(page.getByRole("alert"), "No mote’s records were found");
  await open(page, "Files");
  assert.match((await cells(page, "Files", "junk.bin"))[1], /Unreadable|Skipped/);
  await dropped(page, folderOf(GROVE));
  assertTrueTimes(measurementsOf(await downloadedZip(page)), [5, 7]);
});

pageTest("a file past the size limit is refused by name, and the change can be undone", async (page) => {
  await dropped(page, folderOf(GROVE));
  const huge = join(folderOf({ "huge.bin": "" }), "huge.bin");
  truncateSync(huge, 3 * 2 ** 30);
  assert.equal((await dropped(page, huge)).code, "limit_exceeded");
  await sees(page.getByRole("alert"), /huge\.bin: past the limit of [\d,]+ MiB/);
  assert.equal((await clicked(page, "Undo the last change")).summary.rows, 432);
});

const SMALL_MEMORY = { flags: ["--js-flags=--wasm-max-mem-pages=400"] };

pageTest("exhausted memory gets a plain message, and the page goes on working", SMALL_MEMORY, async (page) => {
  const { code } = await dropped(page, simulated("--motes 40 --days 120"));
  assert.equal(code, "out_of_memory");
  await sees(page.getByRole("alert"), "not enough memory");
  await button(page, "Start over").click();
  await outcomeOf(page, () => drop(page, folderOf(GROVE)));
  assertTrueTimes(measurementsOf(await downloadedZip(page)), [5, 7]);
});

pageTest("settings that cannot be read leave the result as it was", async (page) => {
  await dropped(page, folderOf(GROVE));
  await drop(page, ...pathsIn(folderOf({ "settings.json": '{ "version": 99, "method": "direct" }' })));
  await sees(page.getByRole("alert"), "version 99");
  assert.equal(JSON.parse((await downloadedZip(page))["report.json"]).summary.method, "joint");
});
