import assert from "node:assert/strict";
import { button } from "../support/chromium.mjs";
import { csvOf } from "../support/grove.mjs";
import { card, clicked, downloadedZip, dropped, open, pageTest, sees } from "../support/page.mjs";
import { folderOf } from "../support/project.mjs";

const START = Date.UTC(2021, 6, 1) / 1000;
const ticks = (hours) => hours * 3600 * 1024;

/** Runs of hourly samples. One with a `bootHour` has a reference at each end. */
function logged(...runs) {
  const samples = runs.flatMap(({ mote, reboot_count, rows }) =>
    Array.from({ length: rows }, (_, hour) => ({ mote, reboot_count, local_clock: ticks(hour + 1), level: hour })),
  );
  const references = runs.flatMap(({ mote, reboot_count, rows, bootHour }) =>
    (bootHour === undefined ? [] : [1, rows]).map((hour) => ({
      mote,
      reboot_count,
      local_clock: ticks(hour),
      unix_time: START + (bootHour + hour) * 3600,
    })),
  );
  return { "log.csv": csvOf(samples), ...(references.length > 0 && { "references.csv": csvOf(references) }) };
}

const run = (mote, reboot_count, rows, bootHour) => ({ mote, reboot_count, rows, bootHour });
/** The middle run is known only to lie between the others. */
const BOUNDED = [run(1, 0, 10, 0), run(1, 1, 6), run(1, 2, 10, 20)];

const trust = (page) => card(page, "Can I trust the times?");
const walk = (page) => card(page, "Which mote should I walk back to?");
const reportOf = async (page) => JSON.parse((await downloadedZip(page))["report.json"]);

pageTest("the verdict says yes, and sends no one back, when every row is timed", async (page) => {
  await dropped(page, folderOf(logged(run(1, 0, 10, 0), run(1, 1, 10, 20))));
  await sees(trust(page), "Yes, within their errors");
  await sees(walk(page), "None");
  assert.doesNotMatch((await trust(page).innerText()) + (await walk(page).innerText()), /bounded|period/);
});

pageTest("bounded rows are counted with their worst error, and lead to the period", async (page) => {
  await dropped(page, folderOf(logged(...BOUNDED)));
  await sees(trust(page), "Not for 6 rows");
  const { worst_error_s } = (await reportOf(page)).segments.find(({ status }) => status === "bounded");
  await sees(
    trust(page),
    `Only bounded6 rowsWorst error if bounded±${Number((worst_error_s / 3600).toPrecision(3))} h`,
  );

  await button(walk(page), "State the deployment period").click();
  await sees(page, "Residuals of");
  await page.waitForFunction(() => {
    const { top, bottom } = document.activeElement.getBoundingClientRect();
    return document.activeElement.type === "date" && top > 0 && bottom < window.innerHeight;
  });
  await page.locator("input:focus").fill("2021-07-01");
  await clicked(page, "Set period");
  await open(page, "Verdict");
  await sees(walk(page), "Mote 16 rows bounded");
  assert.equal(await button(page, "State the deployment period").count(), 0);
});

pageTest("each mote to walk back to has its bounded and unknown rows, and what would settle most", async (page) => {
  const others = [run(2, 0, 9), run(3, 0, 8), run(4, 0, 7), run(5, 0, 6)];
  await dropped(page, folderOf(logged(...BOUNDED, run(1, 3, 12), ...others)));
  await sees(walk(page), "Mote 1 first, of 5");
  const { rescue } = (await reportOf(page)).segments.find(({ rows }) => rows === 12);
  await sees(walk(page), `Mote 16 rows bounded, 12 rows unknown${rescue.replace(/ \(--[^)]*\)/g, "")}`);
  await sees(walk(page), "Mote 29 rows unknown");
  await sees(walk(page), "2 more motes4, 5");
  await sees(trust(page), "With no time42 rows");
});

pageTest("the list of motes to walk back to opens with the one that the answer names", async (page) => {
  const seldom = [1, 11, 21, 31].map((hour) => ({ mote: 3, reboot_count: 0, local_clock: ticks(hour), level: hour }));
  await dropped(page, folderOf({ ...logged(run(1, 0, 10, 0), run(2, 0, 9)), "seldom.csv": csvOf(seldom) }));
  await sees(walk(page), "Mote 3 first, of 2Mote 34 rows unknown");
});

pageTest("only the finding that there is no reference makes the page say so", async (page) => {
  await dropped(page, folderOf(logged(run(1, 0, 10))));
  await sees(walk(page), "Any, for a reference");
  assert.equal(await button(page, "State the deployment period").count(), 0);

  const stray = csvOf([{ mote: 77, reboot_count: 0, local_clock: ticks(1), unix_time: START }]);
  await dropped(page, folderOf({ "references.csv": stray }));
  assert.ok((await reportOf(page)).diagnostics.some(({ code }) => code === "references_unusable"));
  await sees(walk(page).locator(".answer"), "Mote 1");
});
