// Times the command on one logger's tables, with ten times the files and ten times the runs.
// Usage: node benches/scaling.mjs COMMAND FOLDER
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const [command, folder] = process.argv.slice(2);
const [START_S, DAY_S, ROUNDS] = [1_615_680_000, 86_400, 5];
const SAMPLES = "mote,reboot_count,local_clock,reading\n";
const REFERENCES = "mote,reboot_count,local_clock,unix_time\n";

/** @type {(seconds: number) => string} */
const stamp = (seconds) => `1,0,${Math.round(seconds * 1024) % 2 ** 32}`;

/** @type {<T>(length: number, item: (index: number) => T) => T[]} */
const list = (length, item) => Array.from({ length }, (_, index) => item(index));

/**
 * So many rows for each six hours, cut into so many files.
 * @type {(stretches: number, files: number, rowsEach?: number) => [string, string][]}
 */
function cutIntoFiles(stretches, files, rowsEach = 6) {
  const [rows, stepS] = [(rowsEach * stretches) / files, DAY_S / 4 / rowsEach];
  const row = (/** @type {number} */ index) => `${stamp(stepS * (index + 0.5))},${index}\n`;
  const visit = (/** @type {number} */ seconds) => `${stamp(seconds)},${START_S + seconds}\n`;
  return [
    ...list(files, (file) => [`log${file}.csv`, SAMPLES + list(rows, (index) => row(file * rows + index)).join("")]),
    ["references.csv", REFERENCES + list(stretches / 20, (index) => visit(600 + 5 * DAY_S * index)).join("")],
  ];
}

/**
 * Runs of 10 to 60 minutes under one count, each with one reference.
 * @type {(runs: number) => [string, string][]}
 */
function runsWithOneCount(runs) {
  let [samples, references, bootS, seed] = [SAMPLES, REFERENCES, START_S, 1];
  const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  for (let run = 0; run < runs; run++) {
    const minutes = 10 + Math.floor(50 * random());
    const notedS = 60 * minutes * random();
    samples += list(minutes, (minute) => `${stamp(60 * minute + 60)},${run}\n`).join("");
    references += `${stamp(notedS)},${(bootS + notedS).toFixed(3)}\n`;
    bootS += 60 * minutes + 30 + 200 * random();
  }
  return [
    ["log.csv", samples],
    ["references.csv", references],
  ];
}

/** @type {(name: string, files: [string, string][]) => void} */
function measure(name, files) {
  const [input, output] = [join(folder, "scaling"), join(folder, "scaling-result")];
  rmSync(input, { recursive: true, force: true });
  mkdirSync(input, { recursive: true });
  for (const [file, text] of files) writeFileSync(join(input, file), text);
  const seconds = list(ROUNDS, () => {
    rmSync(output, { recursive: true, force: true });
    const started = performance.now();
    execFileSync(command, ["reconstruct", input, "-o", output], { stdio: "ignore" });
    return (performance.now() - started) / 1000;
  }).sort((a, b) => a - b);
  const { summary } = JSON.parse(readFileSync(join(output, "report.json"), "utf8"));
  const timed = `${(100 * summary.timed_share).toFixed(1)}% of ${summary.rows} rows timed`;
  console.log(`${name.padEnd(32)}${seconds[ROUNDS >> 1].toFixed(3)} s, ${timed}`);
}

measure("500 files of six rows", cutIntoFiles(500, 500));
measure("5,000 files of six rows", cutIntoFiles(5000, 5000));
measure("The same rows in one file", cutIntoFiles(5000, 1));
measure("5,000 files of 360 rows", cutIntoFiles(5000, 5000, 360));
measure("The same rows in one file", cutIntoFiles(5000, 1, 360));
for (const runs of [30, 300, 3000]) measure(`${runs} runs with one count`, runsWithOneCount(runs));
