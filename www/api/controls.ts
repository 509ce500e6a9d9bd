/** Following and cancelling long calls. */
import type { Stage } from "#wasm";
import { PhoenixError } from "./errors";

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
