/** Reads inputs into bytes that are ours to move to the worker. */
import { platform } from "#platform";
import { messageOf, OUT_OF_MEMORY, PhoenixError } from "./errors";
import { type NamedData, sizeOf } from "./inputs";

/** A browser may open every file of a stream at once. */
const FILES_A_STREAM = 64;
/** Up to this size, handling a file costs more than its bytes do. So many are read and sent as one, in several reads at once. */
const SMALL_BYTES = 16 << 10;
const SMALL_FILES_A_READ = 32;
const READS_AT_ONCE = 4;
const RESIZED = "Its size has changed.";

function unreadable(name: string, cause: unknown): PhoenixError {
  if (cause instanceof RangeError) return new PhoenixError("out_of_memory", OUT_OF_MEMORY, { cause });
  const advice = "If it was moved or changed after it was chosen, choose it again.";
  return new PhoenixError("io", `${name} could not be read: ${messageOf(cause)} ${advice}`, { cause });
}

export async function readBytes({ name, data }: NamedData): Promise<Uint8Array<ArrayBuffer>> {
  try {
    if (typeof data === "string") return new TextEncoder().encode(data);
    if (data instanceof ArrayBuffer) return new Uint8Array(data.slice(0));
    if (!(data instanceof Blob)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength).slice();
    const bytes = new Uint8Array(await data.arrayBuffer());
    if (bytes.length !== data.size) throw new Error(RESIZED);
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

/** Chromium collects a Blob's stream that only its own pending read leads to, and that read then never ends. */
const openReaders = new Set<ReadableStreamBYOBReader>();

/** Throws unless the stream holds exactly the files' bytes, because a change in one would shift all that follow. */
async function* readStream(
  reader: ReadableStreamBYOBReader,
  files: NamedBlob[],
  spares: ArrayBuffer[],
  signal: AbortSignal | undefined,
): AsyncGenerator<Content> {
  openReaders.add(reader);
  try {
    for (const file of files) {
      const [{ size }, spare] = [file.data, spares.pop()];
      let buffer = spare && spare.byteLength >= size ? spare : new ArrayBuffer(size);
      for (let filled = 0; filled < size;) {
        signal?.throwIfAborted();
        const { done, value } = await reader.read(new Uint8Array(buffer, filled, size - filled));
        if (done) throw new Error(RESIZED);
        [buffer, filled] = [value.buffer, filled + value.length];
      }
      yield { file, bytes: new Uint8Array(buffer, 0, size) };
    }
    if (!(await reader.read(new Uint8Array(1))).done) throw new Error(RESIZED);
  } finally {
    openReaders.delete(reader);
    reader.cancel().catch(() => undefined);
  }
}

/** Setting up a read costs a browser as much as a megabyte does, so files share one. */
async function* readTogether(
  files: NamedBlob[],
  spares: ArrayBuffer[],
  signal: AbortSignal | undefined,
): AsyncGenerator<Content> {
  const reader = platform.readInPlace(files.map((file) => file.data));
  let given = 0;
  try {
    for await (const content of reader ? readStream(reader, files, spares, signal) : []) {
      given++;
      yield content;
    }
    if (reader) return;
  } catch {
    // A stream does not say which of its files failed. Reading each on its own does.
  }
  for (const [index, file] of files.entries()) {
    signal?.throwIfAborted();
    const bytes = await readBytes(file);
    if (index >= given) yield { file, bytes };
  }
}

/** A file that has vanished has the size 0, and only reading it on its own shows that. */
function canShareStream(file: NamedData): file is NamedBlob {
  return file.data instanceof Blob && file.data.size > 0;
}

async function readJoined(files: NamedBlob[]): Promise<Content[]> {
  const all = new Uint8Array(await new Blob(files.map((file) => file.data)).arrayBuffer());
  let end = 0;
  const contents = files.map((file) => ({ file, bytes: all.subarray(end, (end += file.data.size)) }));
  if (end !== all.length) throw new Error(RESIZED);
  return contents;
}

function readSmall(files: NamedData[]): Promise<Content[]> {
  const readEach = (): Promise<Content[]> =>
    Promise.all(files.map(async (file) => ({ file, bytes: await readBytes(file) })));
  // As with a stream, only reading each file on its own shows which one failed.
  return files.every(canShareStream) ? readJoined(files).catch(readEach) : readEach();
}

function* groupsOf<T>(items: T[], size: number): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

/** In any order, and a few at a time. Buffers that the caller puts in `spares` are filled again, which is quicker than touching new ones. */
export async function* readAll(
  files: NamedData[],
  spares: ArrayBuffer[],
  signal: AbortSignal | undefined,
): AsyncGenerator<Content[]> {
  const isSmall = (file: NamedData): boolean => sizeOf(file) <= SMALL_BYTES;
  const reads: Promise<Content[]>[] = [];
  for (const group of groupsOf(files.filter(isSmall), SMALL_FILES_A_READ)) {
    const read = readSmall(group);
    // It is awaited in its turn, unless an earlier failure ends the run.
    read.catch(() => undefined);
    reads.push(read);
    for (const oldest of reads.splice(0, reads.length + 1 - READS_AT_ONCE)) yield await oldest;
  }
  for (const read of reads) yield await read;

  const large = files.filter((file) => !isSmall(file));
  for (const group of groupsOf(large.filter(canShareStream), FILES_A_STREAM)) {
    for await (const content of readTogether(group, spares, signal)) yield [content];
  }
  for (const file of large) if (!canShareStream(file)) yield [{ file, bytes: await readBytes(file) }];
}
