// No two of the page's and the package's source files import one another, types included.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import typescript from "typescript";
import { ROOT } from "./support/project.mjs";

const stem = (path) => path.replace(/\.tsx?$/, "");

function importsOf(file) {
  const { importedFiles } = typescript.preProcessFile(readFileSync(join(ROOT, "www", file), "utf8"));
  return importedFiles
    .filter(({ fileName }) => fileName.startsWith("."))
    .map(({ fileName }) => join(dirname(file), fileName));
}

test("imports go one way", () => {
  const inFolder = (folder) =>
    readdirSync(join(ROOT, "www", folder), { recursive: true }).map((name) => join(folder, name));
  const files = ["api", "ui", "worker"].flatMap(inFolder).filter((file) => stem(file) !== file);
  const left = new Map(files.map((file) => [stem(file), importsOf(file)]));
  assert.ok(left.get("ui/state/store").includes("ui/state/file-names"));
  const isImported = (file) => [...left.values()].some((imports) => imports.includes(file));
  for (let before = Infinity; left.size < before;) {
    before = left.size;
    for (const [file, imports] of left)
      if (!imports.some((other) => left.has(other)) || !isImported(file)) left.delete(file);
  }
  assert.deepEqual([...left.keys()], []);
});
