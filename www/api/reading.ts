/** Reads inputs into bytes that are ours to move to the worker. */
import { platform } from "#platform";
import { messageOf, PhoenixError } from "./errors";
import type { NamedData } from "./inputs";

/** A browser may open every file of a stream at once. */
const FILES_A_STREAM = 64;

function unreadable(name: string, cause: unknown): PhoenixError {
  const advice = "If it was moved or changed after it was chosen, choose it again.";
  return new PhoenixError("io", `${name} could not be read: ${messageOf(cause)} ${advice}`, { cause });
}

function checkSize(found: number, expected: number): void {
  if (found !== expected) throw new Error("Its size has changed.");
}

export async function readBytes({ name, data }: NamedData): Promise<Uint8Array<ArrayBuffer>> {
  try {
    if (typeof data === "string") return new TextEncoder().encode(data);
    if (data instanceof ArrayBuffer) return new Uint8Array(data.slice(0));
    if (!(data instanceof Blob)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength).slice();
    const bytes = new Uint8Array(await data.arrayBuffer());
    checkSize(bytes.length, data.size);
    return bytes;
  } catch (cause) {
    throw unreadable(name, cause);
  }
}

type NamedBlob = NamedData & { data: Blob };
export interface Content {
  file: NamedData;
  bytes: Uint8Array<ArrayBuffer>;
}

async function readExactly(
  reader: ReadableStreamBYOBReader,
  size: number,
  spare: ArrayBuffer | undefined,
): Promise<Uint8Array<ArrayBuffer>> {
  let buffer = spare && spare.byteLength >= size ? spare : new ArrayBuffer(size);
  for (let filled = 0; filled < size;) {
    const { done, value } = await reader.read(new Uint8Array(buffer, filled, size - filled));
    if (done) checkSize(filled, size);
    else [buffer, filled] = [value.buffer, filled + value.length];
  }
  return new Uint8Array(buffer, 0, size);
}

/** Setting up a read costs a browser as much as a megabyte does, so files share one. */
async function* readTogether(files: NamedBlob[], spares: ArrayBuffer[]): AsyncGenerator<Content> {
  // Slices keep their size, so that a file that has grown cannot spill into the next.
  const reader = platform.readInPlace(files.map(({ data }) => data.slice(0, data.size)));
  if (!reader) {
    for (const file of files) yield { file, bytes: await readBytes(file) };
    return;
  }
  try {
    for (const file of files) yield { file, bytes: await readExactly(reader, file.data.size, spares.pop()) };
  } catch (cause) {
    // The stream does not say which of its files failed.
    for (const file of files) await readBytes(file);
    throw unreadable(files.map((file) => file.name).join(" or "), cause);
  } finally {
    reader.cancel().catch(() => undefined);
  }
}

/** In any order. Buffers that the caller puts in `spares` are filled again, which is quicker than touching new ones. */
export async function* readAll(files: NamedData[], spares: ArrayBuffer[]): AsyncGenerator<Content> {
  const blobs = files.filter((file): file is NamedBlob => file.data instanceof Blob);
  for (let start = 0; start < blobs.length; start += FILES_A_STREAM) {
    yield* readTogether(blobs.slice(start, start + FILES_A_STREAM), spares);
  }
  for (const file of files) if (!(file.data instanceof Blob)) yield { file, bytes: await readBytes(file) };
}
