// Drops a folder of dumps on the built page in Chromium, and prints the figures as JSON.
//
//     node benches/browser.mjs FOLDER [--zip] [--views] [--settings FILE] [--at-once]
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { crc32 } from "node:zlib";
import { chromium } from "playwright-core";
import { button, drop, LAPTOP, launchOptions, outcomeOf, saved } from "../tests/web/support/chromium.mjs";
import { PAGE, PAGE_URL, scratch } from "../tests/web/support/project.mjs";
import { eachMember } from "../tests/web/support/tables.mjs";

const PATIENCE_MS = 30 * 60_000;
const VIEWS = ["Timeline", "Segments", "References", "Readings", "Files"];

const options = {
  zip: { type: "boolean" },
  views: { type: "boolean" },
  settings: { type: "string" },
  "at-once": { type: "boolean" },
};
const { values: flags, positionals } = parseArgs({ options, allowPositionals: true });
if (positionals.length !== 1) {
  console.error("Usage: node benches/browser.mjs FOLDER [--zip] [--views] [--settings FILE] [--at-once]");
  process.exit(2);
}
const folder = resolve(positionals[0]);

/** Runs in the page before its own script. The browser reports only tasks over 50 ms. */
function watch() {
  window.longTasks = [];
  new PerformanceObserver((list) => window.longTasks.push(...list.getEntries())).observe({ type: "longtask" });
  addEventListener("drop", () => (window.droppedAt = performance.now()), true);
  // The task after the next frame is the first at which what came before is on screen.
  window.painted = () =>
    new Promise((resolve) => requestAnimationFrame(() => setTimeout(() => resolve(performance.now()))));
  addEventListener("DOMContentLoaded", () => (window.readyAt = window.painted()));
  addEventListener("phoenix-result", () => (window.verdictAt = window.painted()));
}

/** The longest task since the last call, or 0. */
async function longestTask(page) {
  await page.waitForTimeout(500);
  return page.evaluate(() => Math.max(0, ...window.longTasks.splice(0).map((task) => task.duration)));
}

async function checkZip(path, expectedRows) {
  let [rows, unpackedBytes, checksumsMatch] = [0, 0, true];
  await eachMember(path, async (entry, stream) => {
    let [checksum, lines] = [0, 0];
    for await (const chunk of stream) {
      checksum = crc32(chunk, checksum);
      for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++;
    }
    checksumsMatch &&= checksum === entry.crc32;
    unpackedBytes += entry.uncompressedSize;
    if (entry.fileName.startsWith("measurements-")) rows += lines - 1;
  });
  return {
    bytes: statSync(path).size,
    unpacked_bytes: unpackedBytes,
    rows,
    opens: checksumsMatch && rows === expectedRows,
  };
}

async function measure(page) {
  await page.addInitScript(watch);
  await page.goto(PAGE_URL);
  const open_s = (await page.evaluate(() => window.readyAt)) / 1000;
  // About as long as a person needs to find the folder.
  const longest = {};
  if (!flags["at-once"]) {
    await page.waitForTimeout(1500);
    longest.open = await longestTask(page);
  }
  const dropped = [folder, ...(flags.settings ? [resolve(flags.settings)] : [])];

  const { summary, message } = await outcomeOf(page, () => drop(page, ...dropped), PATIENCE_MS);
  if (!summary) throw new Error(message);
  const usage = () => page.evaluate(async () => (await window.outcome).result.usage());
  const timing = await page.evaluate(async () => ({
    input_bytes: (await window.outcome).result.files.reduce(
      (sum, file) => sum + (file.name === file.input) * file.size,
      0,
    ),
    drop_to_verdict_s: ((await window.verdictAt) - window.droppedAt) / 1000,
  }));
  longest.run = await longestTask(page);

  for (const view of flags.views ? VIEWS : []) {
    await button(page.getByRole("navigation"), view).click();
    await page.waitForTimeout(2000);
    for (const key of view === "Timeline" ? "wwwddsss" : "") await page.getByRole("application").press(key);
    longest[view.toLowerCase()] = await longestTask(page);
  }

  let zip;
  if (flags.zip) {
    const started = performance.now();
    const path = await saved(page, button(page, "Download zip"));
    const seconds = (performance.now() - started) / 1000;
    longest.download = await longestTask(page);
    zip = { seconds, ...(await checkZip(path, summary.rows)) };
  }
  const { stage_seconds, peak_memory_bytes } = await usage();
  return { rows: summary.rows, open_s, ...timing, stage_seconds, peak_wasm_bytes: peak_memory_bytes, longest, zip };
}

// A new browser, so that nothing is warm. It has a profile, because a private window keeps Blobs in memory.
const context = await chromium.launchPersistentContext(scratch(), { ...launchOptions(), ...LAPTOP });
context.setDefaultTimeout(PATIENCE_MS);
try {
  const figures = await measure(context.pages()[0]);
  const browser = `Chromium ${context.browser()?.version()}`;
  console.log(JSON.stringify({ browser, page_bytes: statSync(PAGE).size, ...figures }, null, 2));
  if (figures.zip && !figures.zip.opens) process.exitCode = 1;
} finally {
  await context.close();
}
