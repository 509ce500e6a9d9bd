// Every `phoenix` command in the README and the manual, run as written on the files that they show.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { flashImage, GROVE } from "./support/grove.mjs";
import { codeBlocks, PAGES } from "./support/manual.mjs";
import { folderOf, ROOT } from "./support/project.mjs";

const PATH = `${join(ROOT, "target/debug")}:${process.env.PATH}`;
const isCommand = (line) => /^(target\/release\/)?phoenix /.test(line);

/** As `soil_t` has it: its tag, one boot, a clock, and two temperatures. */
const soilRecord = (_, index) => Buffer.from([2, 0, 1, 0, 0, 4 * (index + 1), 0, 0, 21, 0, 22]);

function workingFolder() {
  return folderOf({
    ...Object.fromEntries(Object.entries(GROVE).map(([name, content]) => [`dumps/${name}`, content])),
    "references.csv": codeBlocks("docs/tables.md", "csv")[0],
    "phoenix-settings.json": codeBlocks("docs/command.md", "json")[0],
    "Log.h": codeBlocks("docs/layouts.md", "c")[0],
    "mote-4.bin": flashImage(Array.from({ length: 20 }, soilRecord)),
  });
}

/** The evaluation takes minutes at full size, and its field data is not in the repository. */
const quickly = (command) => command.replace("--field FOLDER", "--seeds 1 --motes 5 --days 8");

for (const page of PAGES) {
  const commands = codeBlocks(page, "sh")
    .flatMap((block) => block.split("\n"))
    .filter(isCommand);
  if (commands.length === 0) continue;
  test(`the commands in ${page} work`, () => {
    const cwd = workingFolder();
    for (const command of commands) {
      const script = quickly(command.replace("target/release/", ""));
      const { status, stdout, stderr } = spawnSync("bash", ["-c", script], { cwd, env: { PATH }, encoding: "utf8" });
      assert.equal(status, 0, `${command}\n${stderr}`);
      const saved = /> (\S+)/.exec(command)?.[1];
      assert.notEqual(saved ? readFileSync(join(cwd, saved), "utf8") : stdout, "", command);
      const result = /reconstruct .*-o (\S+)/.exec(command)?.[1];
      if (result) assert.ok(JSON.parse(readFileSync(join(cwd, result, "report.json"))).summary.linked > 0, command);
    }
  });
}
