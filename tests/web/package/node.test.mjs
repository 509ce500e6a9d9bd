import assert from "node:assert/strict";
import { openAsBlob, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { parquetMetadata, parquetReadObjects } from "hyparquet";
import { consumerProject, runScript } from "../support/consumer.mjs";
import {
  anchors,
  assertTrueTimes,
  GROVE,
  REBOOT_COUNT,
  references,
  sampleClocks,
  trueTime,
} from "../support/grove.mjs";
import { examples } from "../support/manual.mjs";
import { commandResult, filesIn, folderOf, simulated } from "../support/project.mjs";
import { assertSameResult, measurementsOf, rowsOf, unzip } from "../support/tables.mjs";

const project = consumerProject();
const entry = createRequire(join(project, "script.js")).resolve("phoenix-time");
const { PhoenixError, reconstruct, simulate, STATUSES } = await import(pathToFileURL(entry));

const named = (files) => Object.entries(files).map(([name, data]) => ({ name, data }));
const zipOf = async (result) => unzip(await buffer(result.zip()));
const hasCode =
  (code, message = /./) =>
  (error) =>
    error instanceof PhoenixError && error.code === code && message.test(error.message);

test("Files, Blobs and bytes give the command's rows, and the caller's bytes are left alone", async () => {
  const dumps = simulated("--motes 5 --days 10");
  const [first, second, third, fourth, fifth] = named(filesIn(dumps));
  const padded = Buffer.concat([Buffer.alloc(9), third.data]);
  const onDisk = await openAsBlob(join(dumps, second.name));
  const result = await reconstruct([
    new File([first.data], first.name),
    onDisk,
    padded.subarray(9),
    new Uint8Array(fourth.data).buffer,
    fifth,
  ]);
  assertSameResult(await zipOf(result), commandResult(dumps));
  assert.deepEqual(padded.subarray(9), third.data);
});

test("paths of files and folders are read as the command reads them", async () => {
  const dumps = simulated("--motes 3 --days 5");
  const notes = folderOf({ "a/notes.txt": "North.", "b/notes.txt": "South." });
  symlinkSync(dumps, join(dumps, "circle"));
  const paths = [dumps, join(dumps, "mote-1-visit-1.bin"), join(notes, "a")];
  const [result, expected] = [
    await reconstruct([paths[0], paths[1], pathToFileURL(paths[2])]),
    commandResult(...paths),
  ];
  assertSameResult(await zipOf(result), expected);
  const names = ({ files }) => files.map(({ name }) => name);
  assert.deepEqual(names(result), names(JSON.parse(expected["report.json"])));

  const mixed = await reconstruct([...named(GROVE), join(notes, "a/notes.txt"), join(notes, "b/notes.txt")]);
  assert.equal(new Set(names(mixed).filter((name) => name.endsWith("/notes.txt"))).size, 2);
  await assert.rejects(reconstruct(join(dumps, "nothing.bin")), hasCode("io", /nothing\.bin/));
  await assert.rejects(reconstruct(folderOf({})), hasCode("no_data", /hold no files/));
});

test("a reference's time may be a Date", async () => {
  const result = await reconstruct({
    measurements: [{ mote: 1, reboot_count: 0, local_clock: 1024, depth: 1.5 }],
    references: [{ mote: 1, reboot_count: 0, local_clock: 2048, unix_time: new Date(1_700_000_000_250) }],
  });
  const { unix_time } = await result.columns(result.tables[0].name);
  assert.ok(Math.abs(unix_time[0] - 1_699_999_999.25) < 0.001, `${unix_time[0]}`);
});

test("plain objects give true times, as columns and from timeOf", async () => {
  const measurements = [5, 7].flatMap((mote) =>
    sampleClocks.map((local_clock, index) => ({
      mote,
      reboot_count: REBOOT_COUNT,
      local_clock,
      depth: index / 4,
      note: 'wet, "very"',
    })),
  );
  const result = await reconstruct({ anchors, references, measurements });
  const { mote, local_clock, unix_time, error_s, status, fields } = await result.columns(result.tables[0].name);
  assertTrueTimes(
    Array.from(mote, (mote, row) => ({
      mote,
      local_clock: local_clock[row],
      unix_time: unix_time[row],
    })),
    [5, 7],
  );
  assert.deepEqual([STATUSES[status[0]], STATUSES[status.at(-1)]], ["anchored", "linked"]);
  assert.ok(error_s instanceof Float64Array && error_s.every((error) => error > 0));
  assert.deepEqual([fields.depth[3], fields.note[3]], [0.75, 'wet, "very"']);

  const timing = await result.timeOf(7, REBOOT_COUNT, 12_345_678);
  assert.ok(Math.abs(timing.time - trueTime(7, 12_345_678)) <= timing.error_s);
  assert.deepEqual(await result.timeOf(99, 0, 0), {
    time: null,
    error_s: null,
    status: "unknown",
  });
});

test("an independent reader finds real timestamps, nulls and the CSV's values in Parquet", async () => {
  const result = await reconstruct(named(GROVE));
  const file = await new Response(result.file("measurements-bacon_sample.parquet")).arrayBuffer();
  const { logical_type } = parquetMetadata(file).schema.find((column) => column.name === "time_utc");
  assert.deepEqual(logical_type, {
    type: "TIMESTAMP",
    isAdjustedToUTC: true,
    unit: "MILLIS",
  });

  const [rows, expected] = [
    await parquetReadObjects({ file }),
    rowsOf(await buffer(result.file("measurements-bacon_sample.csv"))),
  ];
  assert.deepEqual([rows.length, rows.filter((row) => row.time_utc === null).length], [432, 144]);
  rows.forEach((row, index) => {
    assert.deepEqual(Object.keys(row), Object.keys(expected[index]));
    for (const [column, text] of Object.entries(expected[index])) {
      const value = row[column];
      if (text === "") assert.equal(value, null);
      else if (value instanceof Date) assert.equal(value.toISOString(), text);
      else assert.equal(column === "status" ? value : Number(value), column === "status" ? text : Number(text));
    }
  });
});

test("progress runs through the stages in order, and an export is written only as it is read", async () => {
  const stages = [];
  const result = await reconstruct(await simulate({ motes: 10, days: 120 }), {
    onProgress: ({ stage }) => stages.push(stage),
  });
  assert.deepEqual([...new Set(stages)], ["read", "decode", "timeline", "solve", "report"]);

  let written = 0;
  const reader = result
    .file("measurements-sample.csv", {
      onProgress: ({ share }) => (written = share),
    })
    .getReader();
  await reader.read();
  await result.usage();
  assert.ok(written > 0 && written < 0.5, `${written} was written for one read`);
  await reader.cancel();
});

test("a signal cancels a run, a rerun and an export, and spares the result they came from", async () => {
  const abortingAt = (wanted) => {
    const controller = new AbortController();
    return {
      signal: controller.signal,
      onProgress: ({ stage }) => stage === wanted && controller.abort(),
    };
  };
  await assert.rejects(reconstruct(named(GROVE), { signal: AbortSignal.abort() }), {
    name: "AbortError",
    code: "aborted",
  });
  for (const stage of ["read", "decode", "solve"])
    await assert.rejects(reconstruct(named(GROVE), abortingAt(stage)), hasCode("aborted"));
  const result = await reconstruct(named(GROVE));
  await assert.rejects(result.rerun(abortingAt("solve")), hasCode("aborted"));
  await assert.rejects(buffer(result.zip(abortingAt("write"))), hasCode("aborted"));
  assertTrueTimes(measurementsOf(await zipOf(result)), [5, 7]);
});

test("mistakes are refused with a code and a message that names them", async () => {
  await assert.rejects(reconstruct([]), hasCode("no_data"));
  await assert.rejects(reconstruct(42), hasCode("invalid_argument", /Input 1 is not a File/));
  await assert.rejects(reconstruct(named(GROVE), { metod: "direct" }), hasCode("invalid_settings", /metod/));
  await assert.rejects(
    reconstruct(named(GROVE), { exclude: [{ mote: 5, from: NaN }] }),
    hasCode("invalid_settings", /NaN/),
  );
  await assert.rejects(reconstruct(named(GROVE), { input: { layouts: ["version = 7"] } }), hasCode("invalid_layout"));

  const result = await reconstruct(named(GROVE));
  await assert.rejects(result.columns("soil"), hasCode("invalid_argument", /measurements-bacon_sample/));
  await assert.rejects(result.timeOf(-1, 0, 0), hasCode("invalid_argument"));
  await assert.rejects(buffer(result.file("soil.csv")), hasCode("invalid_argument", /soil\.csv/));
  const begun = result.zip();
  result.dispose();
  await assert.rejects(result.timeOf(5, 2, 0), hasCode("disposed"));
  assertTrueTimes(measurementsOf(await unzip(await buffer(begun))), [5, 7]);
});

test("repeated runs leave no worker behind, whether disposed of, failed or forgotten", () => {
  const script = `
    import { setTimeout as sleep } from "node:timers/promises";
    import { reconstruct, simulate } from "phoenix-time";
    let [started, alive] = [0, 0];
    process.on("worker", (worker) => (started++, alive++, worker.on("exit", () => alive--)));
    const dumps = await simulate({ motes: 3, days: 3 });
    const rounds = async () => {
      for (let round = 0; round < 3; round++) {
        const result = await reconstruct(dumps);
        (await result.rerun({ method: "direct" })).dispose();
        await new Response(result.zip()).arrayBuffer();
        result.dispose();
        await reconstruct(new Uint8Array(9)).catch(() => undefined);
      }
    };
    await rounds();
    while (alive > 0) await sleep(20);
    await reconstruct(dumps).then((forgotten) => void forgotten.zip());
    while (alive > 0) await sleep(20, gc());
    console.log(started, alive);`;
  assert.equal(runScript(project, script, "--expose-gc"), "8 0\n");
});

test("a large zip, which a second worker compresses, has the command's rows and outlives its result", async () => {
  const dumps = simulated("--motes 20 --days 40");
  const result = await reconstruct(dumps);
  assert.ok(result.tables[0].rows > 100_000);
  const [csv, parquet] = [result.zip(), result.zip({ format: "parquet" })];
  const table = await buffer(result.file("measurements-sample.parquet"));
  result.dispose();
  assertSameResult(await unzip(await buffer(csv)), commandResult(dumps));
  assert.ok(table.equals((await unzip(await buffer(parquet)))["measurements-sample.parquet"]));
});

test("the second worker ends with its zip, whether that is read, cancelled or forgotten", () => {
  const script = `
    import { setTimeout as sleep } from "node:timers/promises";
    import { reconstruct, simulate } from "phoenix-time";
    let [started, alive] = [0, 0];
    const result = await reconstruct(await simulate({ motes: 20, days: 40 }));
    process.on("worker", (worker) => (started++, alive++, worker.on("exit", () => alive--)));
    await new Response(result.zip()).arrayBuffer();
    const reader = result.zip().getReader();
    await reader.read();
    await reader.cancel();
    await result.zip().getReader().read();
    while (alive > 0) await sleep(20, gc());
    console.log(started, alive, result.tables.length);
    result.dispose();`;
  assert.equal(runScript(project, script, "--expose-gc"), "3 0 1\n");
});

test("a worker that stands by does not keep the process alive", () => {
  const script = `
    import { standBy } from "phoenix-time";
    let started = 0;
    process.on("worker", () => started++);
    process.on("beforeExit", () => console.log(started));
    const original = setTimeout;
    globalThis.setTimeout = (_, ms) => original(() => console.log("waited"), ms);
    standBy();`;
  assert.equal(runScript(project, script), "1\n");
});

test("a disposed rerun gives its memory to the next", async () => {
  const result = await reconstruct(await simulate({ motes: 10, days: 60 }));
  const memoryAfter = async (reruns) => {
    for (let count = 0; count < reruns; count++) (await result.rerun({ method: "phoenix" })).dispose();
    return (await result.usage()).peak_memory_bytes;
  };
  assert.equal(await memoryAfter(10), await memoryAfter(30));
});

test("the manual's Node examples print what they say", async () => {
  folderOf(GROVE, join(project, "dumps"));
  assert.ok(examples("node").length >= 4);
  for (const example of examples("node")) {
    const promised = [...example.matchAll(/^console\.log.* \/\/ (.*\n)/gm)].map((match) => match[1]);
    assert.equal(runScript(project, example), promised.join(""));
  }
  assertTrueTimes(measurementsOf(await unzip(join(project, "result.zip"))), [5, 7]);
});

test("a period is carried through reruns until it is replaced or removed, and a bad one is refused", async () => {
  const period = { from: trueTime(5, 0), to: trueTime(9, sampleClocks.at(-1)) };
  const result = await reconstruct(named(GROVE), { period });
  const periodAfter = async (changes) => (await result.rerun(changes)).report.settings.period;
  assert.deepEqual([result.report.settings.period, await periodAfter({ method: "direct" })], [period, period]);
  assert.deepEqual(await periodAfter({ period: { to: period.to } }), {
    from: null,
    to: period.to,
  });
  assert.equal(await periodAfter({ period: null }), undefined);
  for (const [bad, cause] of [
    [{ from: period.to, to: period.from }, /before it starts/],
    [{ to: period.to * 1000 }, /not a time in Unix seconds/],
    [{}, /neither a start nor an end/],
  ]) {
    await assert.rejects(result.rerun({ period: bad }), hasCode("invalid_settings", cause));
  }
});
