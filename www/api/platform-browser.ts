/** The engine and its worker travel inside the script, so that no bundler or server has to know about them. */
import packedWasm from "inline:wasm";
import workerSource from "inline:worker";
import type { Reply } from "../worker/protocol";
import type { Platform } from "./platform";

/** Whole groups of five digits, and few enough never to hold up the page. */
const SLICE = 5 << 16;

/** Five digits give four bytes. A short last group is filled up with the highest digit, and gives as many fewer. */
function fromBase85(text: string): Uint8Array<ArrayBuffer> {
  const values = new Uint8Array(128);
  for (let value = 0; value < 85; value++) values[BASE85_DIGITS.charCodeAt(value)] = value;
  const groups = Math.ceil(text.length / 5);
  const digits = new TextEncoder().encode(text.padEnd(5 * groups, BASE85_DIGITS.slice(-1)));
  const words = new DataView(new ArrayBuffer(4 * groups));
  for (let group = 0; group < groups; group++) {
    let word = 0;
    for (let at = 5 * group; at < 5 * group + 5; at++)
      word = (Math.imul(word, 85) + (values[digits[at] ?? 0] ?? 0)) | 0;
    words.setInt32(4 * group, word);
  }
  return new Uint8Array(words.buffer, 0, text.length - groups);
}

function packedBytes(): ReadableStream<BufferSource> {
  let start = 0;
  return new ReadableStream({
    async pull(controller): Promise<void> {
      controller.enqueue(fromBase85(packedWasm.slice(start, (start += SLICE))));
      if (start >= packedWasm.length) controller.close();
      await nextTask();
    },
  });
}

/** Unlike a timer, a message is not slowed down in a background tab. */
function nextTask(): Promise<unknown> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = resolve;
    port2.postMessage(null);
  });
}

let inlineWorkerUrl: string | undefined;

export const platform: Platform = {
  async compile() {
    const wasm = new Response(packedBytes().pipeThrough(new DecompressionStream("gzip")));
    return WebAssembly.compile(await wasm.arrayBuffer());
  },

  readInPlace(parts) {
    try {
      return new Blob(parts).stream().getReader({ mode: "byob" });
    } catch {
      // Not every browser has byte streams.
      return undefined;
    }
  },

  spawn(url, onReply, onCrash) {
    inlineWorkerUrl ??= URL.createObjectURL(new Blob([workerSource], { type: "text/javascript" }));
    const worker = new Worker(url ?? inlineWorkerUrl, { name: "phoenix" });
    worker.onmessage = (event: MessageEvent<Reply>): void => {
      onReply(event.data);
    };
    worker.onerror = worker.onmessageerror = (event: Event): void => {
      event.preventDefault();
      onCrash(event instanceof ErrorEvent ? event.message : "it could not be loaded, or the page's policy forbids it");
    };
    return {
      send(request, transfer): void {
        worker.postMessage(request, transfer);
      },
      setBusy: () => undefined,
      close(): void {
        worker.terminate();
      },
    };
  },
};
