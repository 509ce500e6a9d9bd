/** One worker with one engine in it. It lives for as long as something holds it. */
import { platform } from "#platform";
import type { Stage } from "#wasm";
import { buffersOf, type Call, type Reply } from "../worker/protocol";
import type { Service } from "../worker/service";
import { messageOf, PhoenixError } from "./errors";
import type { Port } from "./platform";

export interface Progress {
  stage: Stage;
  /** How much of the stage is done, from 0 to 1. */
  share: number;
}

/** What every long call takes. */
export interface Controls {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

interface Pending {
  resolve: (value: unknown) => void;
  reject: (error: PhoenixError) => void;
  controls: Controls;
}

let compiled: Promise<WebAssembly.Module> | undefined;
let workerUrl: string | URL | undefined;

/** Runs the engine in a copy of `phoenix-time/worker` that you serve, for a site whose policy forbids `blob:` workers. */
export function setWorkerUrl(url: string | URL): void {
  workerUrl = url;
  letGo(claimWaiting());
}

function unsupported(cause: unknown): PhoenixError {
  const needs = "It needs Workers and WebAssembly with SIMD";
  return new PhoenixError("unsupported", `Phoenix cannot start here (${messageOf(cause)}). ${needs}.`, { cause });
}

function compile(): Promise<WebAssembly.Module> {
  return (compiled ??= platform.compile().catch((error: unknown) => {
    compiled = undefined;
    throw unsupported(error);
  }));
}

/** Settles as `work` does, unless the signal comes first. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      reject(new PhoenixError("aborted", "The work was cancelled.", { cause: signal.reason }));
    };
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    void work.then(resolve, reject).finally(() => {
      signal.removeEventListener("abort", abort);
    });
  });
}

interface Started {
  engine: Engine;
  release: () => void;
}

const STAND_BY_MS = 60_000;
let waiting: { starting: Promise<Started>; timer: ReturnType<typeof setTimeout> } | undefined;

function claimWaiting(): Promise<Started> | undefined {
  const starting = waiting?.starting;
  clearTimeout(waiting?.timer);
  waiting = undefined;
  return starting;
}

function letGo(starting: Promise<Started> | undefined): void {
  starting?.then(
    ({ release }) => {
      release();
    },
    () => undefined,
  );
}

/** Starts the Worker for a call that is about to come, as when files are dragged in. Unused, it ends after a minute. */
export function standBy(): void {
  const starting = claimWaiting() ?? Engine.start();
  // A failure is for the call to report.
  starting.catch(() => undefined);
  const giveUp = (): void => {
    letGo(claimWaiting());
  };
  waiting = { starting, timer: setTimeout(giveUp, STAND_BY_MS) };
}

export class Engine {
  readonly #port: Port;
  readonly #pending = new Map<number, Pending>();
  #nextId = 0;
  #holders = 0;
  #started = false;
  #ended: PhoenixError | undefined;

  /** Starts an engine for `work`, and ends it afterwards unless `work` took a hold of its own. */
  static async use<T>(signal: AbortSignal | undefined, work: (engine: Engine) => Promise<T>): Promise<T> {
    const starting = claimWaiting() ?? Engine.start();
    try {
      return await work((await abortable(starting, signal)).engine);
    } finally {
      letGo(starting);
    }
  }

  static async start(): Promise<Started> {
    const module = await compile();
    const engine = new Engine();
    const release = engine.hold();
    try {
      await engine.call("start", [module]);
    } catch (error) {
      release();
      throw error;
    }
    engine.#started = true;
    return { engine, release };
  }

  private constructor() {
    const crashed = (reason: string): void => {
      const stopped = new PhoenixError("internal", `Phoenix's worker stopped: ${reason}`);
      this.#end(this.#started ? stopped : unsupported(`its worker failed: ${reason}`));
    };
    try {
      this.#port = platform.spawn(workerUrl, this.#receive.bind(this), crashed);
    } catch (error) {
      throw unsupported(error);
    }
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

export function disposed(): PhoenixError {
  return new PhoenixError("disposed", "This result has been disposed of.");
}

const forgotten = new FinalizationRegistry<() => void>((release) => {
  release();
});

/** Keeps a thing in the worker until the returned function is called, or `owner` is collected. */
export function lease(engine: Engine, handle: number, owner: object): () => void {
  const release = releaser(engine, handle);
  forgotten.register(owner, release);
  return release;
}

/** Apart from `lease`, so that the closure cannot keep the owner alive. */
function releaser(engine: Engine, handle: number): () => void {
  const release = engine.hold();
  return () => {
    release();
    engine.free(handle);
  };
}
