import assert from "node:assert/strict";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { button, outcomeOf, saved } from "../support/chromium.mjs";
import { GROVE } from "../support/grove.mjs";
import { card, clicked, downloadedZip, dropped, fill, open, pageTest, sees } from "../support/page.mjs";
import { commandResult, folderOf } from "../support/project.mjs";

const periodCard = (page) => card(page, "Deployment period");
const days = (page) =>
  periodCard(page)
    .locator("input")
    .evaluateAll((inputs) => inputs.map(({ value }) => value));
const periodOf = (files) => JSON.parse(files["report.json"]).settings.period;
const settingsFile = (text) => join(folderOf({ "settings.json": text }), "settings.json");

async function state(page, from, to, zone = "UTC") {
  await fill(periodCard(page), { [`Switched on (${zone})`]: from, [`Collected (${zone})`]: to });
  await clicked(page, "Set period");
}

pageTest("the period means what the command's does, and is set and removed without decoding again", async (page) => {
  const dumps = folderOf(GROVE);
  const expected = periodOf(commandResult(dumps, "--period", "2021-06-30..2021-07-02"));
  await dropped(page, dumps);
  // Reading a file again would now fail the run.
  rmSync(dumps, { recursive: true });
  await open(page, "References");
  await state(page, "2021-06-30", "2021-07-02");
  await sees(periodCard(page), "from 2021-06-30 00:00:00 UTC to 2021-07-02 23:59:59 UTC");
  assert.deepEqual(periodOf(await downloadedZip(page)), expected);

  await outcomeOf(page, () =>
    periodCard(page)
      .getByRole("button", { name: /^Remove/ })
      .click(),
  );
  assert.deepEqual(await days(page), ["", ""]);
  assert.equal(periodOf(await downloadedZip(page)), undefined);
});

pageTest("the period is saved with the settings, and replays in the page and the command", async (page) => {
  const dumps = folderOf(GROVE);
  await dropped(page, dumps);
  await open(page, "References");
  await state(page, "", "2021-07-02");
  await open(page, "Export");
  const settings = settingsFile(readFileSync(await saved(page, button(page, "Save settings"))));
  const period = { from: null, to: Date.UTC(2021, 6, 2, 23, 59, 59) / 1000 };
  assert.deepEqual(periodOf(commandResult(dumps, "--settings", settings)), period);

  await page.reload();
  await dropped(page, dumps, settings);
  await open(page, "References");
  assert.deepEqual(await days(page), ["", "2021-07-02"]);
  assert.deepEqual(periodOf(await downloadedZip(page)), period);
});

pageTest("days are in the zone on show, and an end that is left alone keeps its hour", async (page) => {
  const from = Date.UTC(2021, 5, 30, 2) / 1000;
  await dropped(page, folderOf(GROVE), settingsFile(JSON.stringify({ period: { from } })));
  await open(page, "References");
  assert.deepEqual(await days(page), ["2021-06-30", ""]);
  await page.getByLabel("Show times in").selectOption("America/Santiago");
  await sees(periodCard(page), "from 2021-06-29 22:00:00 -04:00");
  assert.deepEqual(await days(page), ["2021-06-29", ""]);

  // Chile had the last hour of that day twice.
  await state(page, "2021-06-29", "2022-04-02", "America/Santiago");
  assert.deepEqual(periodOf(await downloadedZip(page)), { from, to: Date.UTC(2022, 3, 3, 1, 59, 59) / 1000 });
});

pageTest("a period that means nothing is refused under the form, and the result stays", async (page) => {
  await dropped(page, folderOf(GROVE));
  await open(page, "References");
  await button(page, "Set period").click();
  await sees(periodCard(page).getByRole("alert"), "Give the first day, the last day or both.");
  await fill(periodCard(page), { "Switched on (UTC)": "2021-07-02", "Collected (UTC)": "2021-06-30" });
  await button(page, "Set period").click();
  await sees(periodCard(page).getByRole("alert"), "The period ends before it starts.");
  assert.equal(periodOf(await downloadedZip(page)), undefined);
});
