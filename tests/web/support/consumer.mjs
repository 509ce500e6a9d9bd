// Someone else's project, outside the checkout, that has installed the packed tarball.
import { execFileSync } from "node:child_process";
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
