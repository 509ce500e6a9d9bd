// Three motes whose flash is written out by hand, in the breakfast layout, so that every true time is known.
// A laptop times mote 5, mote 7 hears mote 5, and mote 9 hears no one.
import assert from "node:assert/strict";

const TICKS_PER_S = 1024;
const SAMPLE_S = 600;
export const SAMPLES_A_MOTE = 144;
export const BOOT = {
  5: Date.UTC(2021, 6, 1) / 1000,
  7: Date.UTC(2021, 6, 1, 1) / 1000,
  9: Date.UTC(2021, 6, 1, 2) / 1000,
};
export const REBOOT_COUNT = 2;

export const trueTime = (mote, ticks) => BOOT[mote] + ticks / TICKS_PER_S;
const ticksAt = (mote, time) => (time - BOOT[mote]) * TICKS_PER_S;

/** Little-endian numbers, each given as [bytes, value]. */
export function packed(...numbers) {
  return Buffer.from(
    numbers.flatMap(([size, value]) => Array.from({ length: size }, (_, byte) => (value >>> (8 * byte)) & 255)),
  );
}

/** A TinyOS log in one 64 KiB sector. */
export function flashImage(records) {
  const image = Buffer.alloc(65_536, 0xff);
  let at = 0;
  for (const record of records) {
    if ((at % 4096) + 1 + record.length > 4096) at += 4096 - (at % 4096);
    if (at % 4096 === 0) at = image.writeUInt32LE(at, at);
    at = image.writeUInt8(record.length, at);
    at += record.copy(image, at);
  }
  return image;
}

export const sampleClocks = Array.from({ length: SAMPLES_A_MOTE }, (_, index) => (index + 1) * SAMPLE_S * TICKS_PER_S);

/** What mote 7 notes of mote 5, a second after every sixth sample. */
export const anchors = sampleClocks
  .filter((_, index) => index % 6 === 0 && index < 132)
  .map((clock) => ({
    mote: 7,
    reboot_count: REBOOT_COUNT,
    local_clock: clock + TICKS_PER_S,
    sender: 5,
    sender_reboot_count: REBOOT_COUNT,
    sender_clock: ticksAt(5, trueTime(7, clock + TICKS_PER_S)),
  }));

export const references = [1, 4, 8, 12, 16, 20, 23].map((hours) => ({
  mote: 5,
  reboot_count: REBOOT_COUNT,
  local_clock: hours * 3600 * TICKS_PER_S,
  unix_time: BOOT[5] + hours * 3600,
}));

export function dump(mote) {
  const records = sampleClocks.flatMap((clock, index) => {
    const sample = packed(
      [1, 0x14],
      [2, REBOOT_COUNT],
      [4, clock],
      [2, 3000 - index],
      [2, 100 * mote + index],
      [2, 2000],
    );
    const heard = anchors.filter((anchor) => anchor.mote === mote && anchor.local_clock === clock + TICKS_PER_S);
    const noted = ({ local_clock, sender_clock }) =>
      packed([1, 0x16], [2, 5], [2, REBOOT_COUNT], [2, REBOOT_COUNT], [4, local_clock], [4, sender_clock]);
    return [sample, ...heard.map(noted)];
  });
  return flashImage(records);
}

export const csvOf = (rows) => [Object.keys(rows[0]), ...rows.map(Object.values)].join("\n") + "\n";

export const GROVE = {
  "mote-5.bin": dump(5),
  "mote-7.bin": dump(7),
  "mote-9.bin": dump(9),
  "references.csv": csvOf(references),
};

/** Every sample of these motes is there, at its true time. */
export function assertTrueTimes(rows, motes, toleranceS = 0.05) {
  for (const mote of motes) {
    const own = rows.filter((row) => Number(row.mote) === mote);
    assert.deepEqual(
      own.map((row) => Number(row.local_clock)),
      sampleClocks,
    );
    for (const row of own) {
      const miss = row.unix_time - trueTime(mote, row.local_clock);
      assert.ok(Math.abs(miss) <= toleranceS, `mote ${mote} at ${row.local_clock} is off by ${miss} s`);
    }
  }
}
