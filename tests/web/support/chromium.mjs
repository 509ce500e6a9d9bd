// Drives the built page as a user would. The benchmark uses it too.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

/** The browser that the setting names, or else the first of `names` on the PATH. */
export function findBrowser(setting, ...names) {
  const onPath = names.flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)));
  const found = process.env[setting] || onPath.find(existsSync);
  if (!found) throw new Error(`Found no ${names[0]}: run "make test" once, or set ${setting}.`);
  return found;
}

export function launchOptions(...args) {
  const executablePath = findBrowser("PHOENIX_CHROMIUM", "chromium", "chromium-browser", "google-chrome");
  return { executablePath, args: ["--disable-quic", ...args] };
}

export const launch = (...args) => chromium.launch(launchOptions(...args));

/** Long enough for a busy machine. It only turns a hang into a failure. */
export const PATIENCE_MS = Number(process.env.PHOENIX_TEST_PATIENCE_MS ?? 120_000);

export const LAPTOP = { viewport: { width: 1366, height: 768 }, offline: true };

/** A drop from the desktop, made by the browser itself, of files or folders. */
export async function drop(page, ...paths) {
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: paths, dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"]) {
    await session.send("Input.dispatchDragEvent", { type, x: 600, y: 300, data });
  }
  await session.detach();
}

/** Does `action`, waits for the run that it starts, and gives that run's summary or error. */
export async function outcomeOf(page, action, patienceMs = PATIENCE_MS) {
  await page.evaluate((patienceMs) => {
    window.outcome = new Promise((resolve, reject) => {
      setTimeout(() => reject(new Error(`No run ended. The page says: ${document.body.innerText}`)), patienceMs);
      const onResult = ({ detail }) => resolve({ result: detail });
      document.addEventListener("phoenix-result", onResult, { once: true });
      document.addEventListener("phoenix-error", ({ detail }) => resolve({ error: detail }), { once: true });
    });
  }, patienceMs);
  await action();
  return page.evaluate(async () => {
    const { result, error } = await window.outcome;
    return error ? { code: error.code, message: error.message } : { summary: result.summary };
  });
}

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });

/** The path of the file that a click on `control` saves. */
export async function saved(page, control) {
  const [download] = await Promise.all([page.waitForEvent("download"), control.click()]);
  return download.path();
}
