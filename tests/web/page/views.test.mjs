import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { button, saved } from "../support/chromium.mjs";
import { assertTrueTimes, BOOT, csvOf, GROVE, references } from "../support/grove.mjs";
import {
  card,
  cells,
  clicked,
  downloadedZip,
  dropped,
  fill,
  open,
  pageTest,
  paints,
  pixels,
  sees,
} from "../support/page.mjs";
import { commandResult, folderOf, pathsIn, simulated } from "../support/project.mjs";
import { assertSameResult, measurementsOf } from "../support/tables.mjs";

const plot = (page, name) => page.getByRole("application", { name });

async function shownDays(page) {
  const text = await page.getByText(/^Showing/).innerText();
  const [from, to] = text.match(/\d{4}-.{11}/g).map((time) => Date.parse(`${time}Z`));
  return (to - from) / 86_400_000;
}

async function dragAcross(plot, from, to) {
  const { mouse } = plot.page();
  const { x, y, width, height } = await plot.locator(".u-over").boundingBox();
  await mouse.move(x + from * width, y + height / 2);
  await mouse.down();
  await mouse.move(x + to * width, y + height / 2, { steps: 4 });
  await mouse.up();
}

pageTest("the timeline draws 53 motes, zooms three ways, and opens a segment", async (page) => {
  await dropped(page, simulated("--days 20"));
  await open(page, "Timeline");
  const timeline = plot(page, "Timeline of 53 motes");
  for (const colour of ["anchored", "linked", "reference"]) await paints(timeline, colour);
  await button(page, "Worst error").click();
  await paints(timeline, "error-0");
  assert.equal(await pixels(timeline, "linked"), 0);

  const whole = await shownDays(page);
  await dragAcross(timeline, 0.25, 0.75);
  assert.ok(Math.abs((await shownDays(page)) / whole - 0.5) < 0.01);
  await timeline.press("w");
  assert.ok(Math.abs((await shownDays(page)) / whole - 0.3) < 0.01);
  await button(page, "Show all").click();
  assert.equal(await shownDays(page), whole);

  const lanes = timeline.locator(".u-over");
  await lanes.hover({ position: { x: 300, y: 15 } });
  const [area, tip] = [await lanes.boundingBox(), await page.getByText(/^Mote 2, reboot/).boundingBox()];
  assert.ok(Math.hypot(tip.x - area.x - 300, tip.y - area.y - 15) < 40, "the tooltip is beside the pointer");
  await lanes.click({ position: { x: 300, y: 15 } });
  await page.getByRole("heading", { name: /^Mote 2, reboot \d+$/ }).waitFor();
});

pageTest("a segment shows its boot time, skew, error, residuals and way to a reference", async (page) => {
  await dropped(page, folderOf(GROVE));
  await button(page, "Mote 7, reboot 2").click();
  await sees(page, /^Boot time2021-07-01 (01:00:00\.0|00:59:59\.9)\d\d UTC$/);
  await sees(page, /^Skew.0\.\d ppm$/);
  await paints(plot(page, "Error (95%)"), "anchored");
  await paints(plot(page, "Residuals of this segment"), "anchored");

  const graph = page.getByRole("group", { name: "Anchor graph" });
  assert.match(await graph.textContent(), /Mote 7.*22 anchors.*Mote 5.*references\.csv/);
  await graph.getByRole("button", { name: "Mote 5, reboot 2" }).click();
  await page.getByRole("heading", { name: "Mote 5, reboot 2" }).waitFor();
  await paints(plot(page, "Residuals of this segment"), "reference");
});

pageTest("times are shown in the chosen zone, labelled, and the files stay in UTC", async (page) => {
  await dropped(page, folderOf(GROVE));
  assert.match((await cells(page, "Segments", "Mote 5"))[4], /^2021-07-01 00:(10|09):\d\d UTC$/);
  await page.getByLabel("Show times in").selectOption("America/New_York");
  assert.match((await cells(page, "Segments", "Mote 5"))[4], /^2021-06-30 20:(10|09):\d\d -04:00$/);
  assert.equal(measurementsOf(await downloadedZip(page))[0].time_utc, "2021-07-01T00:10:00.000Z");
});

pageTest("a wrong reference is marked; references are excluded and added; the settings replay", async (page) => {
  const withWrongOne = references.map((row, index) => ({
    ...row,
    unix_time: row.unix_time + (index === 3 ? 3600 : 0),
  }));
  const folder = folderOf({ ...GROVE, "references.csv": csvOf(withWrongOne) });
  await dropped(page, folder);
  await open(page, "References");
  assert.deepEqual((await cells(page, "Sources", "references.csv")).slice(1, 4), ["6", "1", "0"]);
  assert.match((await cells(page, "References", "rejected"))[4], /^\+(1 h|60 min)$/);
  await paints(plot(page, "Residuals of site/references.csv"), "critical");
  await paints(page.getByRole("img", { name: "Distribution" }), "anchored");

  assert.equal((await clicked(page, "Exclude source site/references.csv")).summary.timed_share, 0);
  assert.equal((await clicked(page, "Remove source references.csv")).summary.linked, 144);

  // Typed times are in the zone on show.
  await page.getByLabel("Show times in").selectOption("Asia/Tokyo");
  const exclusion = page.getByRole("form", { name: "Exclude references" });
  await fill(exclusion, { "From (Asia/Tokyo)": "2021-07-01 21:30", "To (Asia/Tokyo)": "2021-07-01 22:30" });
  await clicked(page, "Exclude", exclusion);
  assert.deepEqual((await cells(page, "Sources", "references.csv")).slice(1, 4), ["6", "0", "1"]);

  const addition = page.getByRole("form", { name: "Add a reference" });
  await fill(addition, {
    Mote: 9,
    "Reboot count": 2,
    "Clock (ticks)": 3600 * 1024,
    "Real time (Asia/Tokyo)": "teatime",
  });
  await button(addition, "Add").click();
  await sees(addition.getByRole("alert"), "teatime");
  await fill(addition, { "Real time (Asia/Tokyo)": "2021-07-01 12:00:00" });
  assert.equal((await clicked(page, "Add", addition)).summary.timed_share, 1);

  const files = await downloadedZip(page);
  assertTrueTimes(measurementsOf(files), [5, 7, 9], 1);
  await open(page, "Export");
  const settings = await saved(page, button(page, "Save settings"));
  assert.equal(JSON.parse(readFileSync(settings)).references[0].unix_time, BOOT[9] + 3600);
  assertSameResult(files, commandResult(folder, "--settings", settings));

  await page.reload();
  await dropped(page, folder, ...pathsIn(folderOf({ "saved.json": readFileSync(settings) })));
  assertSameResult(await downloadedZip(page), files);
});

pageTest("readings overlay the chosen motes, and zooming asks for the part in view", async (page) => {
  await dropped(page, folderOf(GROVE));
  await open(page, "Readings");
  await page.getByLabel("Field", { exact: true }).selectOption("light");
  await sees(page, "Drawn from 288 samples of 2 motes, with every peak kept. 144 untimed samples left out.");
  const readings = plot(page, "light against time");
  for (const colour of ["series-0", "series-1"]) await paints(readings, colour);
  await button(page, "Mote 7").click();
  await sees(page, "Drawn from 144 samples of 1 mote");
  await dragAcross(readings, 0.4, 0.6);
  await sees(page, /Drawn from 3\d samples/);
});

pageTest("methods are compared side by side, and one can be chosen", async (page) => {
  const folder = folderOf(GROVE);
  await dropped(page, folder);
  await open(page, "Methods");
  await sees(card(page, "phoenix"), "66.6% timed");
  await sees(card(page, "direct"), "33.3% timed");
  assert.deepEqual(await cells(page, "Coverage by mote", /^7/), ["7", "100%", "100%", "0%"]);
  assert.equal((await clicked(page, "Use direct")).summary.method, "direct");
  assertSameResult(await downloadedZip(page), commandResult(folder, "--method", "direct"));
});

pageTest("planning shows what waking more often costs", async (page) => {
  await open(page, "Planning");
  const trial = async (hours) => {
    await fill(page, { Motes: 6, Days: 10, "T_wakeup (hours)": hours, NUMSEG: 3 });
    await button(page, "Simulate").click();
    const [, , loss, error, , , , share, , duty] = await cells(page, "Simulations", new RegExp(`^${hours} h`));
    assert.match(`${loss} ${error}`, /^[\d.]+% [\d.]+ m?s$/);
    return [share, duty].map(parseFloat);
  };
  const [seldom, often] = [await trial(12), await trial(1)];
  assert.ok(often[0] > 3 * seldom[0] && often[1] > seldom[1], `${often} against ${seldom}`);
});
