import { platform } from "#platform";
import type { Settings } from "#wasm";
import { abortable, type Controls } from "./controls";
import type { Engine } from "./engine";
import { PhoenixError } from "./errors";
import { asList, type Inputs, isPath, listInputs, type NamedData, sizeOf } from "./inputs";
import { type Content, readAll } from "./reading";
import { type Reconstruction, solve } from "./result";
import { withEngine } from "./workers";

/** The keys of a settings file, and the controls. */
export type Options = Settings & Controls;

/** How far reading may run ahead of the engine, which decodes one file while the next are read. */
const READ_AHEAD_BYTES = 8 << 20;
/** Drawing progress takes the processor from the engine. */
const REPORT_EVERY_MS = 100;

async function feed(engine: Engine, files: NamedData[], { signal, onProgress }: Controls): Promise<void> {
  const total = files.reduce((sum, file) => sum + sizeOf(file), 0);
  const [spares, waiting]: [ArrayBuffer[], Promise<void>[]] = [[], []];
  let [sent, taken, reportedAt] = [0, 0, performance.now()];
  const add = async (contents: Content[]): Promise<void> => {
    const size = contents.reduce((sum, { file }) => sum + sizeOf(file), 0);
    sent += size;
    const named = contents.map(({ file, bytes }) => ({ name: file.name, bytes }));
    const buffer = (await engine.call("add", [named], { signal }))?.buffer;
    taken += size;
    const isSpare = buffer && contents[0]?.file.data instanceof Blob && buffer.byteLength <= READ_AHEAD_BYTES;
    if (isSpare && spares.length < 8) spares.push(buffer);
    if (performance.now() - reportedAt < REPORT_EVERY_MS || taken === total) return;
    reportedAt = performance.now();
    onProgress?.({ stage: "read", share: taken / total });
  };
  onProgress?.({ stage: "read", share: 0 });
  for await (const contents of readAll(files, spares, signal)) {
    const added = add(contents);
    // It is awaited in its turn, unless an earlier failure ends the run.
    added.catch(() => undefined);
    waiting.push(added);
    while (sent - taken > READ_AHEAD_BYTES) await waiting.shift();
    signal?.throwIfAborted();
  }
  await Promise.all(waiting);
  onProgress?.({ stage: "read", share: 1 });
}

/** Reads flash dumps, tables and archives, and times their measurements. The work is done in a Worker. */
export async function reconstruct(inputs: Inputs, options: Options = {}): Promise<Reconstruction> {
  const { signal, onProgress, ...settings } = options;
  const controls = { signal, onProgress };
  const given = asList(inputs);
  const paths = platform.openPaths ? given.filter(isPath) : [];
  const files = listInputs(paths.length > 0 ? given.filter((input) => !isPath(input)) : given);
  for (const file of paths.length > 0 ? ((await platform.openPaths?.(paths)) ?? []) : []) files.push(file);
  if (files.length === 0)
    throw new PhoenixError("no_data", paths.length > 0 ? "The folders given hold no files." : "No inputs were given.");
  return withEngine(signal, async (engine) => {
    await engine.call("open", [settings, files.map((file) => [file.name, sizeOf(file)])], { signal });
    await abortable(feed(engine, files, controls), signal);
    await engine.call("decode", [], controls);
    return solve(engine, settings, controls);
  });
}
