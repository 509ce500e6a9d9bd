import { readFile } from "node:fs/promises";
import { Worker } from "node:worker_threads";
import { openPaths } from "./paths";
import type { Platform } from "./platform";

export const platform: Platform = {
  async compile() {
    return WebAssembly.compile(await readFile(new URL("phoenix.wasm", import.meta.url)));
  },

  readInPlace: () => undefined,
  openPaths,

  spawn(url, onReply, onCrash) {
    // The parent's flags, such as --input-type, are not for the worker.
    const worker = new Worker(url ?? new URL("worker.node.js", import.meta.url), { execArgv: [] });
    worker.on("message", onReply);
    worker.on("error", (error: Error) => {
      onCrash(error.message);
    });
    return {
      send(request, transfer): void {
        worker.postMessage(request, transfer);
      },
      setBusy(busy): void {
        if (busy) worker.ref();
        else worker.unref();
      },
      close(): void {
        void worker.terminate();
      },
    };
  },
};
