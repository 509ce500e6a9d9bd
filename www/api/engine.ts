/** One worker with one engine in it. It lives for as long as something holds it. */
import { platform } from "#platform";
import { buffersOf, type Call, type Reply } from "../worker/protocol";
import type { Service } from "../worker/service";
import { abortable, type Controls } from "./controls";
import { disposed, messageOf, PhoenixError } from "./errors";
import type { Port } from "./platform";

interface Pending {
  resolve: (value: unknown) => void;
  reject: (error: PhoenixError) => void;
  controls: Controls;
}

export function unsupported(cause: unknown): PhoenixError {
  const needs = "It needs Workers and WebAssembly with SIMD";
  return new PhoenixError("unsupported", `Phoenix cannot start here (${messageOf(cause)}). ${needs}.`, { cause });
}

export class Engine {
  readonly started: Promise<void>;
  readonly #port: Port;
  readonly #pending = new Map<number, Pending>();
  #nextId = 0;
  #holders = 0;
  #hasStarted = false;
  #ended: PhoenixError | undefined;

  constructor(module: WebAssembly.Module, workerUrl: string | URL | undefined) {
    const crashed = (reason: string): void => {
      const stopped = new PhoenixError("internal", `Phoenix's worker stopped: ${reason}`);
      this.#end(this.#hasStarted ? stopped : unsupported(`its worker failed: ${reason}`));
    };
    try {
      this.#port = platform.spawn(workerUrl, this.#receive.bind(this), crashed);
    } catch (error) {
      throw unsupported(error);
    }
    this.started = this.call("start", [module]).then(() => {
      this.#hasStarted = true;
    });
    // An engine that stands by may end with nobody waiting for it.
    this.started.catch(() => undefined);
  }

  get isAlive(): boolean {
    return !this.#ended;
  }

  /** Keeps the worker alive until the returned function is called. Ending it is what gives its memory back. */
  hold(): () => void {
    let held = true;
    this.#holders++;
    return () => {
      if (held && --this.#holders === 0) this.#end(disposed());
      held = false;
    };
  }

  /** Byte arrays among the arguments are moved to the worker, so they must be the caller's to give. */
  call<C extends Call>(
    call: C,
    args: Parameters<Service[C]>,
    controls: Controls = {},
  ): Promise<ReturnType<Service[C]>> {
    const answer = new Promise((resolve, reject) => {
      if (this.#ended) throw this.#ended;
      const id = this.#nextId++;
      try {
        this.#port.send({ id, call, args }, [...buffersOf(args)]);
      } catch (cause) {
        throw new PhoenixError("invalid_argument", `Arguments must be plain data: ${messageOf(cause)}`, { cause });
      }
      this.#pending.set(id, { resolve, reject, controls });
      this.#port.setBusy(true);
    });
    return abortable(answer as Promise<ReturnType<Service[C]>>, controls.signal);
  }

  /** Frees one thing in the worker. If the worker has ended, it is free already. */
  free(handle: number): void {
    this.call("free", [handle]).catch(() => undefined);
  }

  #receive(reply: Reply): void {
    const pending = this.#pending.get(reply.id);
    if (!pending) return;
    if (reply.type === "progress") {
      if (!pending.controls.signal?.aborted) pending.controls.onProgress?.({ stage: reply.stage, share: reply.share });
      return;
    }
    this.#pending.delete(reply.id);
    this.#port.setBusy(this.#pending.size > 0);
    if (reply.type === "value") {
      pending.resolve(reply.value);
      return;
    }
    const error = new PhoenixError(reply.failure.code, reply.failure.message, reply.failure);
    pending.reject(error);
    if (reply.failure.fatal) this.#end(error);
  }

  #end(reason: PhoenixError): void {
    if (this.#ended) return;
    this.#ended = reason;
    this.#port.close();
    for (const pending of this.#pending.values()) pending.reject(reason);
    this.#pending.clear();
  }
}
