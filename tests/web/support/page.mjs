// Opens the page for a test: from file://, offline, and failing the test on any error or request.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { button, drop, LAPTOP, launch, outcomeOf, PATIENCE_MS, saved } from "./chromium.mjs";
import { PAGE_URL } from "./project.mjs";
import { unzip } from "./tables.mjs";

let shared;
after(async () => (await shared)?.close());

export function pageTest(name, ...rest) {
  const body = rest.pop();
  const { skip, flags, url = PAGE_URL, origin = "file:", allowErrors, ...contextOptions } = rest[0] ?? {};
  test(name, { skip, timeout: 10 * PATIENCE_MS }, async (t) => {
    const browser = await (flags ? launch(...flags) : (shared ??= launch()));
    const context = await browser.newContext({ ...LAPTOP, ...contextOptions });
    t.after(() => (flags ? browser : context).close());
    context.setDefaultTimeout(PATIENCE_MS);
    const page = await context.newPage();
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    page.on(
      "request",
      (request) =>
        [origin, "blob:", "data:"].some((start) => request.url().startsWith(start)) || faults.push(request.url()),
    );
    await page.goto(url);
    await body(page);
    if (!allowErrors) assert.deepEqual(faults, []);
  });
}

export const dropped = (page, ...paths) => outcomeOf(page, () => drop(page, ...paths));
export const clicked = (page, name, scope = page) => outcomeOf(page, () => button(scope, name).click());
export const open = (page, view) => button(page.getByRole("navigation"), view).click();
export const downloadedZip = async (page) => unzip(await saved(page, button(page, "Download zip")));

/** Waits until the text is on show. */
export const sees = (scope, text) => scope.getByText(text).first().waitFor();

export const card = (page, title) => page.locator("section", { has: page.getByRole("heading", { name: title }) });

export async function fill(form, entries) {
  for (const [label, value] of Object.entries(entries)) {
    const field = form.getByLabel(label, { exact: true });
    if ((await field.evaluate((element) => element.tagName)) === "SELECT") await field.selectOption(value);
    else await field.fill(String(value));
  }
}

/** The cells of a table's row, as text. */
export function cells(page, table, hasText) {
  const row = page.getByRole("table", { name: table, exact: true }).locator("tbody tr", { hasText }).first();
  return row.waitFor().then(() => row.getByRole("cell").allInnerTexts());
}

/** How many of a plot's pixels have the theme's colour of that name. */
export function pixels(plot, colour) {
  return plot.evaluate((box, colour) => {
    const canvas = box.querySelector("canvas");
    if (!canvas) return 0;
    const wanted = getComputedStyle(box).getPropertyValue(`--${colour}`).match(/\w\w/g);
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const isWanted = (at) =>
      data[at + 3] > 100 && wanted.every((hex, channel) => Math.abs(parseInt(hex, 16) - data[at + channel]) < 12);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) count += isWanted(at);
    return count;
  }, colour);
}

/** Waits until a plot shows that colour. */
export async function paints(plot, colour) {
  for (const started = Date.now(); (await pixels(plot, colour)) === 0; await plot.page().waitForTimeout(50)) {
    assert.ok(Date.now() - started < PATIENCE_MS, `the plot has no ${colour}`);
  }
}
