// Reads results with readers that share no code with Phoenix's writers.
import assert from "node:assert/strict";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { parse } from "csv-parse/sync";
import yauzl from "yauzl";

/** Calls `take` with each member's name and stream, in turn. `zip` is a path or bytes. */
export async function eachMember(zip, take) {
  const open = promisify(typeof zip === "string" ? yauzl.open : yauzl.fromBuffer);
  const archive = await open(zip, { lazyEntries: true });
  const read = promisify(archive.openReadStream.bind(archive));
  await new Promise((resolve, reject) => {
    const visit = async (entry) => take(entry, await read(entry));
    archive.on("entry", (entry) => visit(entry).then(() => archive.readEntry(), reject));
    archive.on("end", resolve).on("error", reject).readEntry();
  });
}

export async function unzip(zip) {
  const files = {};
  await eachMember(zip, async (entry, stream) => (files[entry.fileName] = await buffer(stream)));
  return files;
}

export const rowsOf = (csv) => parse(csv, { columns: true });

export function measurementsOf(files) {
  const names = Object.keys(files).filter((name) => name.startsWith("measurements-"));
  return names.sort().flatMap((name) => rowsOf(files[name]));
}

export const isTimed = (row) => row.status === "anchored" || row.status === "linked";

/** Processors round the solver's last bits differently, which can tip a time into the next millisecond. */
const ROUNDING_S = 0.0011;

export function assertSameResult(actual, expected) {
  assert.deepEqual(Object.keys(actual).sort(), Object.keys(expected).sort());
  const [ours, theirs] = [actual, expected].map(measurementsOf);
  assert.ok(ours.length > 0);
  assert.equal(ours.length, theirs.length);
  ours.forEach((row, index) => {
    const { time_utc, unix_time, error_s } = theirs[index];
    assert.deepEqual({ ...row, time_utc, unix_time, error_s }, theirs[index]);
    assert.ok(Math.abs(row.unix_time - unix_time) <= ROUNDING_S, `row ${index}: ${row.unix_time} is not ${unix_time}`);
    assert.ok(Math.abs(row.error_s - error_s) <= ROUNDING_S, `row ${index}: ±${row.error_s} is not ±${error_s}`);
  });
}
