import assert from "node:assert/strict";
import { button, outcomeOf } from "../support/chromium.mjs";
import { card, clicked, downloadedZip, dropped, fill, open, pageTest, sees } from "../support/page.mjs";
import { folderOf } from "../support/project.mjs";

const START_S = Date.UTC(2024, 5, 1) / 1000;

/** A row for each minute of one hour. */
const hour = (nth, header, spell) =>
  [header, ...Array.from({ length: 60 }, (_, minute) => spell((nth * 60 + minute + 1) * 60_000, minute)), ""].join(
    "\n",
  );

async function rowsOf(page) {
  const [header, ...lines] = String((await downloadedZip(page))["measurements-sample.csv"])
    .trim()
    .split("\n");
  return lines.map((line) =>
    Object.fromEntries(line.split(",").map((cell, index) => [header.split(",")[index], cell])),
  );
}

function assertTimed(rows, count) {
  assert.equal(rows.length, count);
  for (const row of rows) {
    assert.equal(row.status, "anchored");
    assert.ok(Math.abs(row.unix_time - START_S - row.local_clock / 1000) < 0.01, JSON.stringify(row));
  }
}

pageTest("three files of millis and volts, and one typed reference, give a download", async (page) => {
  const log = (nth) => hour(nth, "millis,volts", (millis, minute) => `${millis},${3 + minute / 100}`);
  await dropped(page, folderOf({ "LOG00.CSV": log(0), "LOG01.CSV": log(1), "LOG02.CSV": log(2) }));
  await button(page, "type that reference").click();
  await fill(card(page, "Add a reference"), { "Clock (ticks)": 5_400_000, "Real time (UTC)": "2024-06-01 01:30:00" });
  await clicked(page, "Add", card(page, "Add a reference"));
  await open(page, "Verdict");
  await sees(page, "of 180 measurements timed");
  assertTimed(await rowsOf(page), 180);
});

pageTest("a table that is not understood shows its first rows, and the result follows the choices", async (page) => {
  const spell = (millis) => `SG-7;${millis};${START_S + millis / 1000};20,5`;
  const log = (nth) => hour(nth, "Gerät;Laufzeit (ms);Uhr;Wärme", spell);
  await dropped(page, folderOf({ "a.csv": log(0), "b.csv": log(1) }));
  await sees(page.getByRole("group", { name: /^First rows of/ }), "20,5");
  for (const [header, role] of Object.entries({ Gerät: "mote", "Laufzeit (ms)": "local_clock", Uhr: "unix_time" }))
    await outcomeOf(page, () => page.getByLabel(`What ${header} holds`).selectOption(role));
  await sees(page, "Mote SG-7");
  const rows = await rowsOf(page);
  assertTimed(rows, 120);
  assert.deepEqual([rows[0].mote, rows[0].Wärme], ["SG-7", "20.5"]);
});

pageTest("the headline says what was left out", async (page) => {
  const log = "millis,volts,unix_time\n1000,3,1717200001\nx,3,\n3000,3,1717200003\n";
  await dropped(page, folderOf({ "log.csv": log, "other.csv": "a,b\n1,2\n3,4\n" }));
  await sees(page.getByRole("heading", { level: 1 }), "timed, with 1 row and 1 file left out unread");
});
