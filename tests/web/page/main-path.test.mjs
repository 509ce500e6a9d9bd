import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { button, outcomeOf, saved } from "../support/chromium.mjs";
import { assertTrueTimes, GROVE, SAMPLES_A_MOTE } from "../support/grove.mjs";
import { card, cells, clicked, downloadedZip, dropped, open, pageTest, sees } from "../support/page.mjs";
import { commandResult, fieldPath, folderOf, NEEDS_FIELD_DATA, PAGE, pathsIn, simulated } from "../support/project.mjs";
import { assertSameResult, isTimed, measurementsOf, rowsOf, unzip } from "../support/tables.mjs";

test("the page is at most 4 MB", () => {
  assert.ok(statSync(PAGE).size <= 4_000_000, `it is ${statSync(PAGE).size} bytes`);
});

pageTest("a dropped folder comes back with true times, and the verdict answers the three questions", async (page) => {
  await sees(page, "Drop files or folders here");
  await dropped(page, folderOf(GROVE));
  await sees(page, "66.6% of 432 measurements timed");
  await sees(card(page, "Did I get everything?"), "4 files, 3 motes");
  await sees(card(page, "Can I trust the times?"), /Typical error \(95%\)±\d/);
  await sees(card(page, "Which mote should I walk back to?"), "Mote 9144 rows unknown");
  await sees(card(page, "Warnings, worst first"), /reference for mote 9/);
  assert.deepEqual((await cells(page, "Segments", "Mote 7")).slice(1, 4), ["2", "linked", "144"]);

  const rows = measurementsOf(await downloadedZip(page));
  assertTrueTimes(rows, [5, 7]);
  const untimed = rows.filter((row) => row.mote === "9").map((row) => [row.status, row.time_utc, row.unix_time]);
  assert.deepEqual(untimed, Array(SAMPLES_A_MOTE).fill(["unknown", "", ""]));
});

pageTest("files from the picker give the same rows as the command", async (page) => {
  const dumps = simulated("--motes 8 --days 30 --drift");
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), button(page, "Choose files").click()]);
  await outcomeOf(page, () => chooser.setFiles(pathsIn(dumps)));
  assertSameResult(await downloadedZip(page), commandResult(dumps));
});

pageTest("a folder can be picked too", async (page) => {
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), button(page, "Choose a folder").click()]);
  const { summary } = await outcomeOf(page, () => chooser.setFiles(folderOf(GROVE)));
  assert.equal(summary.rows, 3 * SAMPLES_A_MOTE);
});

pageTest("with no reference at all, every row is kept and the page says what to supply", async (page) => {
  await dropped(page, folderOf({ "mote-7.bin": GROVE["mote-7.bin"] }));
  await sees(page, "Nothing could be timed");
  await sees(page.getByRole("listitem").filter({ hasText: "Critical" }), /reference/);
  const statuses = measurementsOf(await downloadedZip(page)).map((row) => row.status);
  assert.deepEqual(statuses, Array(SAMPLES_A_MOTE).fill("unknown"));
  for (const view of ["Timeline", "Readings"]) {
    await open(page, view);
    await sees(page, "nothing to draw");
  }
});

pageTest("the sample works offline, is labelled, and never mixes with real files", async (page) => {
  const { summary } = await clicked(page, "Try a sample");
  assert.ok(summary.timed_share > 0.99 && summary.references_rejected > 0);
  await sees(page, "Simulated sample");
  assert.equal(measurementsOf(await downloadedZip(page)).length, summary.rows);

  assert.equal((await dropped(page, folderOf(GROVE))).summary.rows, 3 * SAMPLES_A_MOTE);
  await page.getByText("Simulated sample").waitFor({ state: "detached" });
});

pageTest("single tables and Parquet can be saved", async (page) => {
  await dropped(page, folderOf(GROVE));
  await open(page, "Export");
  assertTrueTimes(rowsOf(readFileSync(await saved(page, button(page, "Save measurements-bacon_sample.csv")))), [5, 7]);
  await button(page, "Parquet").click();
  const single = readFileSync(await saved(page, button(page, "Save measurements-bacon_sample.parquet")));
  const zip = await unzip(await saved(page, button(page, "Save all as a zip of Parquet")));
  assert.equal(single.subarray(0, 4).toString(), "PAR1");
  assert.deepEqual(zip["measurements-bacon_sample.parquet"], single);
});

pageTest(
  "the page's policy forbids the network, even when there is one",
  { offline: false, allowErrors: true },
  async (page) => {
    let requests = 0;
    const server = createServer((_request, response) => response.end(String(++requests))).listen(0, "127.0.0.1");
    await once(server, "listening");
    const outcomes = await page.evaluate(async (url) => {
      const image = Object.assign(new Image(), { src: url });
      return (await Promise.allSettled([fetch(url, { mode: "no-cors" }), image.decode()])).map(({ status }) => status);
    }, `http://127.0.0.1:${server.address().port}/`);
    server.close();
    assert.deepEqual([outcomes, requests], [["rejected", "rejected"], 0]);
  },
);

for (const [name, rows] of [
  ["2020", 78_588],
  ["2013.sqlite", 1275],
]) {
  pageTest(`the field data of ${name} gives the command's ${rows} rows`, NEEDS_FIELD_DATA, async (page) => {
    await dropped(page, fieldPath(name));
    const files = await downloadedZip(page);
    const measurements = measurementsOf(files);
    assert.equal(measurements.length, rows);
    assert.ok(measurements.filter(isTimed).length >= 0.99 * rows);
    assertSameResult(files, commandResult(fieldPath(name)));
  });
}
