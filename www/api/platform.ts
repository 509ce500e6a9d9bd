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
  spawn(url: string | URL | undefined, onReply: (reply: Reply) => void, onCrash: (reason: string) => void): Port;
}
