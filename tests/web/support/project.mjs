// Where the build is, and the means to run it.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";

export const ROOT = resolve(import.meta.dirname, "../../..");
export const PAGE = join(ROOT, "dist/phoenix.html");
export const PAGE_URL = pathToFileURL(PAGE).href;

const field = process.env.PHOENIX_FIELD_DATA;
export const fieldPath = (name) => resolve(field, name);
/** Options for a test that needs real deployments. */
export const NEEDS_FIELD_DATA = { skip: !field && "PHOENIX_FIELD_DATA is not set" };

let scratchRoot;

/** A new folder outside the checkout, removed when the process ends. */
export function scratch() {
  if (!scratchRoot) {
    scratchRoot = mkdtempSync(join(tmpdir(), "phoenix-"));
    process.on("exit", () => rmSync(scratchRoot, { recursive: true, force: true }));
  }
  // A name that cannot be taken for a mote's.
  const folder = join(mkdtempSync(join(scratchRoot, "t")), "site");
  mkdirSync(folder);
  return folder;
}

/** Writes `{ name: content }`, and gives the folder. */
export function folderOf(files, folder = scratch()) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const pathsIn = (folder) => readdirSync(folder).map((name) => join(folder, name));

export function filesIn(folder) {
  return Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));
}

const command = (...args) => execFileSync(join(ROOT, "target/debug/phoenix"), args, { stdio: "pipe" });

/** The files that `phoenix reconstruct` writes. */
export function commandResult(...args) {
  const output = join(scratch(), "result");
  command("reconstruct", ...args, "-o", output);
  return filesIn(output);
}

/** The folder of dumps that `phoenix simulate` writes. */
export function simulated(flags) {
  const output = join(scratch(), "simulation");
  command("simulate", "-o", output, ...flags.split(" "));
  return join(output, "dumps");
}
