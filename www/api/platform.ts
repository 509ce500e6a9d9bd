/** What differs between browsers and Node. The bundler points `#platform` at one of the two implementations. */
import type { Reply, Request } from "../worker/protocol";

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
  spawn(url: string | URL | undefined, onReply: (reply: Reply) => void, onCrash: (reason: string) => void): Port;
}
