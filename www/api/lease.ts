/** Ties a thing in the worker to an object here. */
import type { Engine } from "./engine";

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
