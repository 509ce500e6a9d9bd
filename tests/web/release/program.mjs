// A user's program, written against release 0.1.0 of the package. It must keep working as it is.
// It runs in a project that has installed the package, in which `saved` is a copy of tests/release/saved.
import assert from "node:assert/strict";
import { readdir, readFile } from "node:fs/promises";
import { buffer, text } from "node:stream/consumers";
import {
  assess,
  catalogue,
  layoutFromStruct,
  layoutName,
  parseSettings,
  parseStruct,
  parseTime,
  PhoenixError,
  preload,
  preview,
  reconstruct,
  setWorkerUrl,
  simulate,
  standBy,
  STATUSES,
  VERSION,
} from "phoenix-time";
import { PhoenixReconstructor } from "phoenix-time/element";

/** When mote 1 booted. */
const BOOT_S = Date.UTC(2023, 3, 3) / 1000;
/** A better solver may move a time by this much, or by the error that the release gave it. */
const LEAST_TOLERANCE_S = 0.1;
/** The keys whose words or estimates are free to change, as long as their types do not. */
const FREE = /^(phoenix_version|message|advice|reason|rescue|likely_cause|chi|(\w+_error|noise|radio_delay)_s)$/;
const TIMES = /^((first|last|boot|start|end)_time|gaps|from|to|offset_s)$/;

const saved = (name) => readFile(`saved/${name}`, "utf8");
const read = async (name) => ({ name: `inputs/${name}`, data: await readFile(`saved/inputs/${name}`) });
const near = (value, expected, tolerance, what = "") =>
  assert.ok(typeof value === "number" && Math.abs(value - expected) <= tolerance, `${what} ${value} ≠ ${expected}`);

function assertKept(now, was, key, toleranceS = LEAST_TOLERANCE_S) {
  if (Array.isArray(was)) {
    assert.equal(now.length, was.length, key);
    was.forEach((item, index) => assertKept(now[index], item, key, toleranceS));
  } else if (was === null) assert.equal(now, null, key);
  else if (typeof was === "object") {
    const widened = Math.max(toleranceS, was.worst_error_s ?? 0);
    for (const [name, member] of Object.entries(was)) assertKept(now[name], member, name, widened);
  } else if (FREE.test(key)) assert.equal(typeof now, typeof was, key);
  else if (TIMES.test(key)) near(now, was, toleranceS, key);
  else if (key === "skew_ppm") near(now, was, 5, key);
  else assert.equal(now, was, key);
}

/** A report may have more keys and findings, and a finding may say what it used to leave null. */
function assertSameReport(report, { diagnostics, settings, ...rest }) {
  assertKept(report, rest, "report");
  assert.deepEqual(report.settings, settings);
  for (const was of diagnostics) {
    const now = report.diagnostics.find(({ code, mote }) => code === was.code && mote === (was.mote ?? mote));
    assert.ok(now, was.code);
    for (const [key, value] of Object.entries(was)) {
      assert.ok(key in now, key);
      if (value !== null) assertKept(now[key], value, key);
    }
  }
}

async function assertSameRows(result) {
  // None of these cells holds a comma.
  const cells = (csv) => csv.split(/\r?\n/).map((line) => line.split(","));
  for (const name of ["measurements-soil.csv", "measurements-tank.csv", "events.csv"]) {
    const [rows, expected] = [cells(await text(result.file(name))), cells(await saved(`result/${name}`))];
    // A later release may add columns after the last.
    rows.forEach((row) => row.splice(expected[0].length));
    assert.deepEqual([rows[0], rows.length], [expected[0], expected.length]);
    expected.slice(1).forEach((was, index) => {
      const row = rows[index + 1];
      assert.deepEqual(row.toSpliced(3, 3), was.toSpliced(3, 3));
      if (was[4]) near(Number(row[4]), Number(was[4]), Math.max(Number(was[5]), LEAST_TOLERANCE_S), name);
      else assert.deepEqual(row, was);
    });
  }
}

await preload();
standBy();
const inputs = await Promise.all((await readdir("saved/inputs")).map(read));
const [settingsText, layout] = await Promise.all(["phoenix-settings.json", "orchard.toml"].map(saved));

// The saved settings, layout and reports.
const settings = await parseSettings(settingsText);
assert.deepEqual(settings, JSON.parse(settingsText));
const stages = new Set();
const { signal } = new AbortController();
const result = await reconstruct(inputs, { ...settings, signal, onProgress: ({ stage }) => stages.add(stage) });
assert.ok(["read", "timeline", "solve", "report"].every((stage) => stages.has(stage)));
await assertSameRows(result);

assert.equal(await layoutName(layout), "orchard");
const withLayoutFile = await reconstruct([...inputs, new File([layout], "orchard.toml")], {
  ...settings,
  input: { ...settings.input, layouts: [] },
});
await assertSameRows(withLayoutFile);
withLayoutFile.dispose();

for (const name of ["result/report.json", "report-phoenix.json"]) {
  const report = JSON.parse(await saved(name));
  const replayed = await reconstruct(inputs, report.settings);
  assertSameReport(replayed.report, report);
  assertSameReport(JSON.parse(await text(replayed.file("report.json"))), report);
  replayed.dispose();
}

// The result.
const { report, summary, segments, diagnostics, files, tables } = result;
assert.deepEqual({ ...report, summary, segments, diagnostics, files, phoenix_version: VERSION }, report);
assert.deepEqual(STATUSES, ["anchored", "linked", "bounded", "unknown"]);
const soil = tables.find(({ record }) => record === "soil");
assert.deepEqual(
  [soil.name, soil.rows, soil.motes, soil.fields[0].name],
  ["measurements-soil", 94, [1, 2, 3], "celsius"],
);

const timing = await result.timeOf(1, 3, 60_001);
near(timing.time, BOOT_S + 60, LEAST_TOLERANCE_S);
assert.ok(timing.status === "anchored" && timing.error_s > 0);
assert.deepEqual(await result.timesOf(1, 3, 60_001), [timing]);
assert.deepEqual(await result.timeOf(3, 0, 60_001), { time: null, error_s: null, status: "unknown" });

const { mote, reboot_count, local_clock, unix_time, error_s, status, fields } = await result.columns("soil", [
  "celsius",
]);
assert.deepEqual(
  [mote[0], reboot_count[0], local_clock[0], unix_time[0], error_s[0], STATUSES[status[0]], fields.celsius[0]],
  [1, 3, 60_001, timing.time, timing.error_s, "anchored", -6.5],
);
assert.ok(unix_time instanceof Float64Array && Number.isNaN(unix_time.at(-1)));

// A later release may add files.
for (const name of await readdir("saved/result")) assert.ok(result.fileNames().includes(name), name);
assert.equal((await buffer(result.file(result.fileNames("parquet")[0]))).toString("latin1", 0, 4), "PAR1");
assert.equal((await buffer(result.zip({ format: "csv", signal }))).toString("latin1", 0, 2), "PK");

const readings = await result.readings({ record: "soil", field: "celsius", motes: [2], buckets: 500 });
assert.deepEqual([readings.samples, readings.untimed, readings.traces[0].value[0]], [30, 8, -6.5]);
const evidence = await result.segmentEvidence(1);
assert.deepEqual([evidence.anchors.length, evidence.neighbours[0].segment, evidence.sources], [8, 0, ["gps-mote-1"]]);
const [gps] = await result.referenceEvidence();
assert.deepEqual([gps.name, gps.points.filter(({ verdict }) => verdict === "rejected").length], ["gps-mote-1", 1]);
const usage = await result.usage();
assert.ok(usage.peak_memory_bytes > 0 && "solve" in usage.stage_seconds);

const direct = await result.rerun({ method: "direct" });
assert.deepEqual([direct.summary.linked, direct.report.settings], [0, { ...settings, method: "direct" }]);
direct.dispose();

// Plain objects as inputs.
const at = (mote, hour) => ({ mote, reboot_count: 0, local_clock: hour * 3600 * 1024 });
const hours = [1, 2, 3, 4];
const plain = await reconstruct({
  references: hours.map((hour) => ({ ...at(1, hour), unix_time: BOOT_S + hour * 3600 })),
  anchors: hours.map((hour) => ({
    ...at(2, hour),
    sender: 1,
    sender_reboot_count: 0,
    sender_clock: at(1, hour + 1).local_clock,
  })),
  measurements: hours.map((hour) => ({ ...at(2, hour), level: hour })),
});
assert.equal(plain.summary.linked, 4);
near(plain.summary.first_time, BOOT_S + 2 * 3600, LEAST_TOLERANCE_S);
plain.dispose();

// What needs no run.
assert.equal(await parseTime("2023-04-03 02:00", "Europe/Berlin"), BOOT_S);
const header = "typedef nx_struct { nx_uint16_t id, boots; nx_uint32_t time; nx_uint8_t rest[10]; } soil_t;";
assert.equal((await parseStruct(header))[0].fields[2].name, "time");
const made = await layoutFromStruct(header, {
  records: [{ struct_name: "soil_t", tag: 2, mote: "id", reboot_count: "boots", local_clock: "time" }],
});
const [previewed] = (await preview(made, await read("mote-1.bin"), { limit: 3 })).tables;
assert.deepEqual([previewed.name, previewed.rows.length, previewed.total], ["soil", 3, 48]);
const { layouts, column_names, simulation } = await catalogue();
assert.ok(layouts.some(({ name }) => name === "telosb") && column_names.includes("sender_clock"));
const config = { ...simulation, motes: 3, days: 3 };
const simulated = await reconstruct(await simulate(config, { signal }));
assert.equal((await assess(config, { method: "joint" })).samples, simulated.summary.rows);
simulated.dispose();
assert.deepEqual([typeof setWorkerUrl, PhoenixReconstructor.observedAttributes.includes("theme")], ["function", true]);

// Errors.
const fails = (promise, code) =>
  assert.rejects(promise, (error) => error instanceof PhoenixError && error.code === code);
await fails(reconstruct({ name: "notes.txt", data: "Not a dump." }), "no_data");
await fails(parseSettings('{"novelty": 1}'), "invalid_settings");
await fails(layoutName("version = 1"), "invalid_layout");
await fails(result.columns("nonesuch"), "invalid_argument");
await fails(result.rerun({ signal: AbortSignal.abort() }), "aborted");
result.dispose();
await fails(result.timeOf(1, 3, 60_001), "disposed");

console.log(`${summary.rows} rows`);
