// Someone else's project, outside the checkout, that has installed the packed tarball.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { folderOf, ROOT } from "./project.mjs";

export function consumerProject() {
  const folder = folderOf({ "package.json": '{ "name": "consumer", "private": true, "type": "module" }' });
  const npm = (...args) => execFileSync("npm", [...args, "--offline", "--silent"], { cwd: folder, encoding: "utf8" });
  npm("install", "--no-audit", `./${npm("pack", join(ROOT, "pkg")).trim()}`);
  return folder;
}

/** Runs a script in the project, and gives what it printed. It fails unless the script ends by itself. */
export function runScript(project, source, ...flags) {
  folderOf({ "script.js": source }, project);
  return execFileSync(process.execPath, [...flags, "script.js"], { cwd: project, encoding: "utf8", timeout: 240_000 });
}

/** The code blocks of docs/package.md that are marked for `place`. */
export function examples(place) {
  const manual = readFileSync(join(ROOT, "docs/package.md"), "utf8");
  return [...manual.matchAll(new RegExp(`^\`{3}\\w+ ${place}\n(.*?)^\`{3}`, "gms"))].map((match) => match[1]);
}
