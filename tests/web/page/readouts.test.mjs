// Read-outs in the page: what it asks about them, the gaps in the verdict, and the summary that prints.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { crc32 } from "node:zlib";
import { card, clicked, downloadedZip, dropped, fill, open, pageTest, paints, sees } from "../support/page.mjs";
import { commandResult, folderOf, simulated } from "../support/project.mjs";

const HOUR_TICKS = 3600 * 1024;
const hex = (number) => number.toString(16).toUpperCase().padStart(8, "0");
const line = (text) => `$PHX1,${text}*${hex(crc32(`$PHX1,${text}`))}\r\n`;

/** Mote 7 has sampled hourly for a day, and is read out half an hour later. */
function readout(stamp = "") {
  const sample = (_, index) => {
    const record = Buffer.alloc(27);
    record.set([2, 0, 7, 0, 3]);
    record.writeUInt32BE((index + 1) * HOUR_TICKS, 5);
    return line(`LOG,${hex(27 * index)},${record.toString("hex")}`);
  };
  const clock = (kind, bytes) => line(`${kind},bytes=${bytes},mote=7,count=3,clock=${24.5 * HOUR_TICKS},rate=1024`);
  return [clock("BEGIN", 0), ...Array.from({ length: 24 }, sample), clock("END", 27 * 24)]
    .map((text) => stamp + text)
    .join("");
}

async function lastRow(page) {
  const cells = String((await downloadedZip(page))["measurements-sample.csv"])
    .trimEnd()
    .split("\n")
    .at(-1)
    .split(",");
  return { time: cells[3].slice(0, 19), unix_time: Number(cells[4]), error_s: Number(cells[5]) };
}

pageTest("it asks when an unstamped read-out was taken, and how well that is known", async (page) => {
  await dropped(page, folderOf({ "capture.txt": readout() }));
  const question = card(page, "When was this read-out taken?");
  await question.getByLabel("ended at").fill("2024-06-01 10:30:00");
  await fill(question, { "I am sure of that to within": "10" });
  await clicked(page, "Set time");
  await sees(page, "100% of 24 measurements timed");
  const { time, error_s } = await lastRow(page);
  assert.ok(time === "2024-06-01T10:00:00" && error_s > 10 && error_s < 25, `${time} ${error_s}`);
  assert.equal(await question.count(), 0);
});

pageTest("it asks for the zone and the day of a terminal's stamps", async (page) => {
  await dropped(page, folderOf({ "capture.txt": readout("12:30:00.000 -> ") }));
  await fill(card(page, "In which time zone"), {
    "Time zone": "Europe/Berlin",
    "Day of the read-outs": "2024-06-01",
  });
  await clicked(page, "Use the stamps");
  // A stamp is taken to be up to 0.1 s late.
  const early_s = Date.UTC(2024, 5, 1, 10) / 1000 - (await lastRow(page)).unix_time;
  assert.ok(early_s >= 0 && early_s <= 0.1, `${early_s}`);
  await open(page, "Help");
  await sees(card(page, "At each visit"), "Take the reference first.");
});

/** Sixty motes. Mote 2 lacks a week in the middle of its log. */
function withHole() {
  const dumps = simulated("--motes 60 --days 20");
  const path = join(dumps, "mote-2-visit-1.bin");
  writeFileSync(path, readFileSync(path).fill(0xff, 5 * 4096, 12 * 4096));
  return dumps;
}

pageTest("a stretch that was never downloaded names its mote, in the page and on one printed page", async (page) => {
  const dumps = withHole();
  await dropped(page, dumps);
  await sees(card(page, "Did I get everything?"), "No: read 1 mote again");
  await sees(card(page, "Did I get everything?"), /Never downloaded1 gap, [67][.\d]* days/);
  await sees(card(page, "Did I get everything?"), "Mote silent");
  await sees(card(page, "Which mote should I walk back to?"), "Read againmote 2");
  await open(page, "Timeline");
  await paints(page.getByRole("application"), "critical");

  const summary = String((await downloadedZip(page))["summary.html"]);
  assert.equal(String(commandResult(dumps)["summary.html"]), summary);
  await page.goto(pathToFileURL(join(folderOf({ "summary.html": summary }), "summary.html")).href);
  await sees(page, "To read again: 2");
  for (const format of ["A4", "Letter"])
    assert.equal((await page.pdf({ format })).toString("latin1").match(/\/Type \/Page\b/g).length, 1);
});
