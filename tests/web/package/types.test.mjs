import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import typescript from "typescript";
import { consumerProject } from "../support/consumer.mjs";
import { folderOf, ROOT } from "../support/project.mjs";

const project = consumerProject();

const USE = `
  import { type Period, PhoenixError, reconstruct, type Status } from "phoenix-time";
  import "phoenix-time/element";

  const result = await reconstruct([new Blob()], { method: "phoenix", exclude: [{ mote: 3 }] });
  export const status: Status | undefined = result.segments[0]?.status;
  export const times: Float64Array = (await result.columns("sample")).unix_time;
  export const zip = new Response(result.zip({ format: "parquet" }));
  export const isEmpty = (error: unknown) => error instanceof PhoenixError && error.code === "no_data";
  document.createElement("phoenix-reconstructor").addEventListener("phoenix-result", (event) => event.detail.summary.rows);
  const period: Period = { to: 1_710_460_799 };
  await (await result.rerun({ period })).rerun({ period: null });

  // @ts-expect-error: there is no such method.
  await reconstruct([], { method: "guess" });
  // @ts-expect-error: a time may be missing.
  export const time: number = (await result.timeOf(1, 0, 0)).time;
`;

test("a strict TypeScript project compiles against the declarations, and its mistakes do not", () => {
  const compilerOptions = { strict: true, noEmit: true, module: "nodenext", target: "es2022", types: [] };
  folderOf({ "use.ts": USE, "tsconfig.json": JSON.stringify({ compilerOptions, files: ["use.ts"] }) }, project);
  const tsc = join(ROOT, "www/node_modules/typescript/bin/tsc");
  const { stdout, status } = spawnSync(process.execPath, [tsc], { cwd: project, encoding: "utf8" });
  assert.deepEqual([stdout, status], ["", 0]);
});

test("the declarations have no `any`", () => {
  const hasAny = (node) => node.kind === typescript.SyntaxKind.AnyKeyword || typescript.forEachChild(node, hasAny);
  for (const name of ["index.d.ts", "element.d.ts"]) {
    const text = typescript.sys.readFile(join(project, "node_modules/phoenix-time", name));
    assert.ok(!hasAny(typescript.createSourceFile(name, text, typescript.ScriptTarget.Latest)), name);
  }
});
