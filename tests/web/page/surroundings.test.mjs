// Temperature, a source's accuracy and daylight, from the page's forms to its rows and its saved settings.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { button, saved } from "../support/chromium.mjs";
import { card, clicked, dropped, fill, open, pageTest, sees } from "../support/page.mjs";
import { folderOf } from "../support/project.mjs";

const [START_S, DAY_S] = [1_717_200_000, 86_400];

/** A month of one logger on the prime meridian, with references that are `lateS` late at each end. */
function logger(lateS = 0) {
  const rows = ["uptime_s,temp_c,lux"];
  const references = ["uptime_s,unix_time"];
  for (let [timeS, clockS] = [0, 60]; timeS <= 30 * DAY_S; timeS += 1800) {
    const celsius = 20 - timeS / DAY_S / 2 + 3 * Math.sin((2 * Math.PI * timeS) / DAY_S);
    const lux = 900 * Math.max(0, -Math.cos((2 * Math.PI * timeS) / DAY_S));
    rows.push(`${clockS.toFixed(3)},${celsius.toFixed(2)},${lux.toFixed(0)}`);
    if (timeS % (30 * DAY_S) === 0) references.push(`${clockS.toFixed(3)},${START_S + timeS + lateS + 0.001}`);
    clockS += 1800 * (1 - 0.034e-6 * (celsius - 25) ** 2);
  }
  return folderOf({ "log.csv": rows.join("\n"), "laptop.csv": references.join("\n") });
}

pageTest("the verdict offers the thermometer and asks about the laptop, and both change the errors", async (page) => {
  const plain = await dropped(page, logger());
  await button(page, "use it").click();
  await fill(card(page, "Temperature"), { "Temperature field": "temp_c" });
  const corrected = await clicked(page, "Use temperature");
  await sees(page, "The drift of 1 mote was corrected for temperature.");
  assert.ok(corrected.summary.worst_error_s < 0.8 * plain.summary.worst_error_s);

  await open(page, "Verdict");
  await button(page, "say how far off it may be").click();
  await sees(page, "Until you say, Phoenix takes it to be as good as");
  await fill(page, { "Right to within (s)": 20 });
  assert.ok((await clicked(page, "Set accuracy")).summary.median_error_s > 12);

  await open(page, "Export");
  const settings = JSON.parse(readFileSync(await saved(page, button(page, "Save settings")), "utf8"));
  assert.deepEqual(settings.temperature, { field: "temp_c", scale: 1, add: 0 });
  assert.deepEqual(settings.source_accuracy_s, { "laptop.csv": 20 });
});

pageTest("daylight finds a wrong zone, and the picture of day against hour shows it", async (page) => {
  await dropped(page, logger(5 * 3600));
  await open(page, "Readings");
  await fill(card(page, "Daylight"), { "Light field": "lux", "Latitude (°N)": 50, "Longitude (°E)": 0 });
  const { summary } = await clicked(page, "Check daylight");
  assert.equal(summary.bounded, summary.rows);
  await sees(page, "noon comes 5.0 h later");

  const picture = page.getByRole("img", { name: "Mote 0: lux by day and hour" });
  await page.waitForFunction(
    (canvas) => {
      const red = (hour) => canvas.getContext("2d").getImageData(10, hour, 1, 1).data[0];
      return red(17) > 200 && red(5) < 50;
    },
    await picture.elementHandle(),
  );

  await fill(card(page, "Daylight"), { "Latitude (°N)": "", "Longitude (°E)": "" });
  assert.equal((await clicked(page, "Check daylight")).summary.timed_share, 1);
});
