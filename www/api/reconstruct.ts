import type { Settings } from "#wasm";
import { abortable, type Controls, Engine } from "./engine";
import { PhoenixError } from "./errors";
import { type Inputs, listInputs, type NamedData, readBytes, sizeOf } from "./inputs";
import { type Reconstruction, solve } from "./result";

/** The keys of a settings file, and the controls. */
export type Options = Settings & Controls;

/** How far reading may run ahead of the engine. Waiting for each small file in turn would leave both idle. */
const READ_AHEAD_BYTES = 16 << 20;
const READ_AHEAD_FILES = 16;

function* batches(files: NamedData[]): Generator<NamedData[]> {
  let [batch, bytes]: [NamedData[], number] = [[], 0];
  for (const file of files) {
    if (batch.length === READ_AHEAD_FILES || (bytes > 0 && bytes + sizeOf(file) > READ_AHEAD_BYTES)) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push(file);
    bytes += sizeOf(file);
  }
  yield batch;
}

async function feed(engine: Engine, files: NamedData[], { signal, onProgress }: Controls): Promise<void> {
  const total = files.reduce((sum, file) => sum + sizeOf(file), 0);
  let done = 0;
  let taken: Promise<unknown> = Promise.resolve();
  onProgress?.({ stage: "read", share: 0 });
  for (const batch of batches(files)) {
    const read = Promise.all(batch.map(async (file) => ({ file, bytes: await readBytes(file) })));
    const [contents] = await abortable(Promise.all([read, taken]), signal);
    taken = Promise.all(
      contents.map(async ({ file, bytes }) => {
        done += sizeOf(file);
        const share = total > 0 ? done / total : 1;
        await engine.call("add", [file.name, bytes], { signal });
        onProgress?.({ stage: "read", share });
      }),
    );
  }
  await taken;
}

/** Reads flash dumps, tables and archives, and times their measurements. The work is done in a Worker. */
export async function reconstruct(inputs: Inputs, options: Options = {}): Promise<Reconstruction> {
  const { signal, onProgress, ...settings } = options;
  const controls = { signal, onProgress };
  const files = listInputs(inputs);
  if (files.length === 0) throw new PhoenixError("no_data", "No inputs were given.");
  return Engine.use(signal, async (engine) => {
    await engine.call("open", [settings, files.map((file) => [file.name, sizeOf(file)])], { signal });
    await feed(engine, files, controls);
    await engine.call("decode", [], controls);
    return solve(engine, settings, controls);
  });
}
