/** What differs between browsers and Node. The bundler points `#platform` at one of the two implementations. */
import type { Reply, Request } from "../worker/protocol";
import type { NamedData } from "./inputs";

export interface Port {
  send(request: Request, transfer: ArrayBuffer[]): void;
  /** An idle worker must not keep a Node process alive. */
  setBusy(busy: boolean): void;
  close(): void;
}

export interface Platform {
  compile(): Promise<WebAssembly.Module>;
  /** The parts as one stream that fills its reader's own buffers, where there is such a thing and it is quicker. */
  readInPlace(parts: Blob[]): ReadableStreamBYOBReader | undefined;
  /** The files at or below paths, where there is a file system to ask. */
  openPaths?: (paths: readonly (string | URL)[]) => Promise<NamedData[]>;
  spawn(url: string | URL | undefined, onReply: (reply: Reply) => void, onCrash: (reason: string) => void): Port;
}
