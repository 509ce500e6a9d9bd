/** Starts `work` at the first call, and gives later calls the same answer. A failure is tried again. */
export function once<T>(work: () => Promise<T>): () => Promise<T> {
  let answer: Promise<T> | undefined;
  return () =>
    (answer ??= work().catch((error: unknown) => {
      answer = undefined;
      throw error;
    }));
}
