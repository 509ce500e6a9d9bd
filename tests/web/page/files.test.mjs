import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { button, outcomeOf, saved } from "../support/chromium.mjs";
import {
  assertTrueTimes,
  csvOf,
  flashImage,
  GROVE,
  packed,
  REBOOT_COUNT,
  references,
  sampleClocks,
} from "../support/grove.mjs";
import { cells, clicked, downloadedZip, dropped, fill, open, pageTest, sees } from "../support/page.mjs";
import { commandResult, folderOf, pathsIn } from "../support/project.mjs";
import { assertSameResult, measurementsOf, rowsOf } from "../support/tables.mjs";

const loose = (files) => pathsIn(folderOf(files));
const rowsNow = async (page) => measurementsOf(await downloadedZip(page));

pageTest("files are listed, added later and removed, and the result follows", async (page) => {
  const { "mote-7.bin": later, ...first } = GROVE;
  await dropped(page, ...loose({ ...first, "README.txt": "Collected in July." }));
  await open(page, "Files");
  const [, kind, , , records] = await cells(page, "Files", "mote-5.bin");
  assert.deepEqual([kind, records], ["Flash image", "144"]);
  assert.equal(await page.getByLabel("Mote id of mote-5.bin").inputValue(), "5");
  assert.match(await page.getByLabel("Layout of mote-5.bin").innerText(), /^breakfast \(detected\)/);
  assert.equal((await cells(page, "Files", "README.txt"))[1], "Skipped");

  assert.equal((await dropped(page, ...loose({ "mote-7.bin.gz": gzipSync(later) }))).summary.rows, 432);
  assert.equal((await clicked(page, "Remove mote-9.bin")).summary.timed_share, 1);
  const rows = await rowsNow(page);
  assert.equal(rows.length, 288);
  assertTrueTimes(rows, [5, 7]);
});

pageTest("a second file of the same name is kept beside the first, and corrected on its own", async (page) => {
  await dropped(page, ...loose({ "mote-5.bin": GROVE["mote-5.bin"], "references.csv": GROVE["references.csv"] }));
  await dropped(page, ...loose({ "mote-5.bin": GROVE["mote-7.bin"] }));
  await open(page, "Files");
  const id = page.getByLabel("Mote id of mote-5.again.bin");
  await outcomeOf(page, () => id.fill("7").then(() => id.press("Tab")));
  assertTrueTimes(await rowsNow(page), [5, 7]);
});

pageTest("a mote id and a layout can be corrected, and the command replays the settings", async (page) => {
  const { "mote-7.bin": nameless, ...others } = GROVE;
  const folder = folderOf({ ...others, "dump.bin": nameless });
  await dropped(page, folder);
  await sees(page, "Not yet: see below");
  await open(page, "Files");
  const id = page.getByLabel("Mote id of site/dump.bin");
  await outcomeOf(page, () => id.fill("7").then(() => id.press("Tab")));

  const layout = page.getByLabel("Layout of site/mote-9.bin");
  assert.equal((await outcomeOf(page, () => layout.selectOption("telosb"))).summary.rows, 288);
  assert.equal((await outcomeOf(page, () => layout.selectOption("breakfast"))).summary.rows, 432);

  const files = await downloadedZip(page);
  assertTrueTimes(measurementsOf(files), [5, 7]);
  await open(page, "Export");
  assertSameResult(files, commandResult(folder, "--settings", await saved(page, button(page, "Save settings"))));
});

pageTest("a table's columns can be mapped, and its zone and date order stated", async (page) => {
  const inNewYork = (time) => {
    const [, month, day, clock] = new Date((time - 4 * 3600) * 1000).toISOString().split(/[-T.]/);
    return `${day}/${month}/2021 ${clock}`;
  };
  const rows = references.map((row) => ({
    mote: 5,
    reboot_count: row.reboot_count,
    zaehler: row.local_clock,
    wann: inNewYork(row.unix_time),
  }));
  await dropped(page, ...loose({ ...GROVE, "references.csv": csvOf(rows) }));
  await open(page, "Files");
  await button(page, "Details of references.csv").click();
  const form = page.getByRole("form", { name: "Settings of references.csv" });
  for (const [header, role] of Object.entries({ zaehler: "local_clock", wann: "unix_time" }))
    await outcomeOf(page, () => page.getByLabel(`What ${header} holds`).selectOption(role));
  await fill(form, { "03/04/2021 is": "3 April" });

  await fill(form, { "Zone of times that state none": "Mars/Olympus" });
  await button(form, "Apply").click();
  await sees(form.getByRole("alert"), "Mars/Olympus");

  await fill(form, { "Zone of times that state none": "America/New_York" });
  await clicked(page, "Apply", form);
  assertTrueTimes(await rowsNow(page), [5, 7]);
});

pageTest("a pasted struct becomes a layout, with a preview, that the command reads too", async (page) => {
  const records = sampleClocks.map((clock, index) => packed([4, clock], [2, -index], [1, REBOOT_COUNT]));
  const folder = folderOf({ "mote-5.bin": flashImage(records), "references.csv": GROVE["references.csv"] });
  assert.equal((await dropped(page, folder)).code, "no_data");

  await open(page, "Layouts");
  const header = "struct __attribute__((packed)) soil { uint32_t uptime; int16_t celsius; uint8_t boots; };";
  await page.getByLabel("Firmware header").fill(header);
  const form = page.getByRole("form", { name: "Struct fields" });
  await button(form, "Make the layout").click();
  await sees(form.getByRole("alert"), "Clock");
  await fill(form, { Clock: "uptime", "Reboot count": "boots", "Layout’s name": "probe" });
  await button(form, "Make the layout").click();
  assert.deepEqual((await cells(page, "Preview of soil", "1228800")).slice(1), ["5", "2", "1228800", "-1"]);

  const layout = readFileSync(await saved(page, button(page, "Save as a file")));
  await clicked(page, "Use this layout");
  const files = await downloadedZip(page);
  assertTrueTimes(rowsOf(files["measurements-soil.csv"]), [5]);
  assertSameResult(files, commandResult(folder, "--layout", join(folderOf({ "probe.toml": layout }), "probe.toml")));
});

pageTest("names of files, fields and sources are only ever text", async (page) => {
  const markup = "<img src=x onerror=alert(1)>";
  const samples = sampleClocks.map((local_clock, index) => ({
    mote: 5,
    reboot_count: REBOOT_COUNT,
    local_clock,
    [markup]: index,
  }));
  await dropped(page, ...loose({ "soil.csv": csvOf(samples), [`${markup}.csv`]: GROVE["references.csv"] }));
  for (const view of ["Files", "References", "Readings"]) {
    await open(page, view);
    await page.getByText(markup).first().waitFor({ state: "attached" });
    assert.equal(await page.locator("img").count(), 0);
  }
});
