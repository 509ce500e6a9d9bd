/** Starts engines, ahead of need where it is told to. */
import { platform } from "#platform";
import { abortable } from "./controls";
import { Engine, unsupported } from "./engine";
import { once } from "./once";

const STAND_BY_MS = 60_000;

let workerUrl: string | URL | undefined;
let waiting: { engine: Engine; release: () => void; timer: ReturnType<typeof setTimeout> } | undefined;

const compile = once(() =>
  platform.compile().catch((error: unknown) => {
    throw unsupported(error);
  }),
);

function stopWaiting(): void {
  clearTimeout(waiting?.timer);
  waiting?.release();
  waiting = undefined;
}

/** The engine that stands by, or else a new one, with a hold on it. */
function claim(module: WebAssembly.Module): { engine: Engine; release: () => void } {
  const engine = waiting?.engine.isAlive ? waiting.engine : new Engine(module, workerUrl);
  const release = engine.hold();
  stopWaiting();
  return { engine, release };
}

/** Runs the engine in a copy of `phoenix-time/worker` that you serve, for a site whose policy forbids `blob:` workers. */
export function setWorkerUrl(url: string | URL): void {
  workerUrl = url;
  stopWaiting();
}

/** Starts the Worker for a call that is about to come, as when files are dragged in. Unused, it ends after a minute. */
export function standBy(): void {
  const wait = (module: WebAssembly.Module): void => {
    waiting = { ...claim(module), timer: setTimeout(stopWaiting, STAND_BY_MS) };
    // In Node a timer would keep the process alive.
    (waiting.timer as { unref?: () => void }).unref?.();
  };
  // A failure is for the call to report.
  compile()
    .then(wait)
    .catch(() => undefined);
}

/** Gives `work` an engine, and ends it afterwards unless `work` took a hold of its own. */
export async function withEngine<T>(signal: AbortSignal | undefined, work: (engine: Engine) => Promise<T>): Promise<T> {
  const { engine, release } = claim(await abortable(compile(), signal));
  try {
    await abortable(engine.started, signal);
    return await work(engine);
  } finally {
    release();
  }
}
