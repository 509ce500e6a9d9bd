import assert from "node:assert/strict";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { consumerProject, runScript } from "../support/consumer.mjs";
import { downloadedZip, dropped, pageTest } from "../support/page.mjs";
import { filesIn, ROOT } from "../support/project.mjs";
import { measurementsOf } from "../support/tables.mjs";

const SAVED = join(ROOT, "tests/release/saved");

test("a program written against release 0.1.0 works with the packed tarball", () => {
  const project = consumerProject();
  cpSync(SAVED, join(project, "saved"), { recursive: true });
  assert.equal(runScript(project, readFileSync(join(import.meta.dirname, "program.mjs"))), "118 rows\n");
});

pageTest("the page applies the settings that release 0.1.0 saved, and gives the same rows", async (page) => {
  await dropped(page, join(SAVED, "inputs"), join(SAVED, "phoenix-settings.json"));
  const [rows, saved] = [await downloadedZip(page), filesIn(join(SAVED, "result"))].map(measurementsOf);
  assert.equal(rows.length, saved.length);
  saved.forEach((was, index) => {
    const { time_utc, unix_time, error_s } = was;
    const kept = Object.fromEntries(Object.keys(was).map((column) => [column, rows[index][column]]));
    assert.deepEqual({ ...kept, time_utc, unix_time, error_s }, was);
    assert.ok(Math.abs(rows[index].unix_time - unix_time) <= Math.max(error_s, 0.1), `row ${index} has moved`);
  });
});
