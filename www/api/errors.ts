import type { Diagnostic, ErrorCode as EngineErrorCode, FileReport } from "#wasm";

/** The kind of failure. These names never change, so programs may match on them. */
export type ErrorCode = EngineErrorCode | "aborted" | "disposed" | "out_of_memory" | "unsupported" | "internal";

/** What was made of the inputs before a run failed. */
export interface Findings {
  files: FileReport[];
  diagnostics: Diagnostic[];
}

/** Everything that this package throws. */
export class PhoenixError extends Error {
  override readonly name: "PhoenixError" | "AbortError";
  readonly code: ErrorCode;
  /** What each file turned out to be, when the run got as far as reading them. */
  readonly files: FileReport[];
  readonly diagnostics: Diagnostic[];

  constructor(code: ErrorCode, message: string, details: Partial<Findings> & { cause?: unknown } = {}) {
    super(message, "cause" in details ? { cause: details.cause } : undefined);
    // The name by which the platform's own cancellations are known.
    this.name = code === "aborted" ? "AbortError" : "PhoenixError";
    this.code = code;
    this.files = details.files ?? [];
    this.diagnostics = details.diagnostics ?? [];
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function disposed(): PhoenixError {
  return new PhoenixError("disposed", "This result has been disposed of.");
}

export const OUT_OF_MEMORY =
  "There is not enough memory for these files. Close other tabs, try fewer files at once, or use the phoenix command.";
