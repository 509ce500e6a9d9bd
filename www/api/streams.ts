/** Streams a result's files out of its worker, as they are or as a zip. */
import type { Chunk } from "../worker/service";
import { abortable, type Controls } from "./controls";
import type { Engine } from "./engine";
import { lease } from "./lease";
import { withEngine } from "./workers";

export type ByteStream = ReadableStream<Uint8Array<ArrayBuffer>>;

/** A thing in a worker, which stays there until it is released. */
export interface Leased {
  engine: Engine;
  handle: number;
  release: () => void;
}

/** Opens a thing for the object that will own its lease. */
type Open = (owner: object) => Promise<Leased>;

/** Enough for neither worker to wait for the other, or for the reader. */
const CHUNKS_AHEAD = 8;
/** Deflating takes longer than spelling, so with this many chunks waiting for the zip, the first worker deflates too. */
const LONG_QUEUE = 4;

/** Opens a zip in a second worker, or in the result's own if the browser has no room for another. */
export function openZipBeside(own: Engine): Open {
  return (owner) => {
    const open = async (engine: Engine): Promise<Leased> => {
      const handle = await engine.call("beginZip", []);
      return { engine, handle, release: lease(engine, handle, owner) };
    };
    return withEngine(undefined, open).catch(() => open(own));
  };
}

export function stream(openFiles: Open, openArchive: Open | undefined, { signal, onProgress }: Controls): ByteStream {
  const ahead: Promise<Chunk>[] = [];
  const files = openFiles(ahead);
  const zip = openArchive?.(ahead);
  const finish = async (): Promise<void> => {
    for (const opened of await Promise.allSettled([files, zip])) {
      if (opened.status === "fulfilled") opened.value?.release();
    }
  };
  let [asked, queued] = [0, 0];
  const spares: Chunk["bytes"][] = [];
  // A worker answers in the order asked, so the chunks stay in order.
  const next = async (): Promise<Chunk> => {
    const [source, archive] = await Promise.all([files, zip]);
    if (!archive) return source.engine.call("nextChunk", [source.handle]);
    // The queue shortens only some chunks later, so deflating every one meanwhile would leave the zip idle.
    const deflates = asked++ % 2 === 1 && queued >= LONG_QUEUE;
    const chunk = await source.engine.call("nextForZip", [source.handle, deflates, spares.pop()]);
    queued++;
    const zipped = await archive.engine.call("compress", [archive.handle, chunk]).finally(() => queued--);
    if (zipped.spare) spares.push(zipped.spare);
    return zipped;
  };
  const take = (): Promise<Chunk> => {
    const first = ahead.shift() ?? next();
    while (ahead.length < CHUNKS_AHEAD) {
      const later = next();
      // The stream may end before it is this one's turn.
      later.catch(() => undefined);
      ahead.push(later);
    }
    return abortable(first, signal);
  };
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>): Promise<void> => {
    try {
      let chunk: Chunk;
      do {
        chunk = await take();
        onProgress?.({ stage: "write", share: chunk.share });
      } while (chunk.file && chunk.bytes.length === 0);
      if (chunk.bytes.length > 0) controller.enqueue(chunk.bytes);
      if (!chunk.file) {
        await finish();
        controller.close();
      }
    } catch (error) {
      await finish();
      throw error;
    }
  };
  return new ReadableStream({ pull, cancel: finish });
}
