/** The engine and its worker travel inside the script, so that no bundler or server has to know about them. */
import packedWasm from "inline:wasm";
import workerSource from "inline:worker";
import type { Reply } from "../worker/protocol";
import type { Platform } from "./platform";

/** A multiple of 4, as base64 needs, and small enough never to hold up the page. */
const SLICE = 1 << 18;

function packedBytes(): ReadableStream<BufferSource> {
  let start = 0;
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const text = atob(packedWasm.slice(start, (start += SLICE)));
      const bytes = new Uint8Array(text.length);
      for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
      controller.enqueue(bytes);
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
