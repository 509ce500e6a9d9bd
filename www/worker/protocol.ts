/** The messages between the package and its worker. */
import type { Stage } from "#wasm";
import type { ErrorCode, Findings } from "../api/errors";
import type { Service } from "./service";

export type Call = keyof Service;

export interface Request {
  id: number;
  call: Call;
  args: unknown[];
}

export interface Failure extends Partial<Findings> {
  code: ErrorCode;
  message: string;
  /** After a trap the engine's memory cannot be believed, so the worker has to go. */
  fatal: boolean;
}

export type Reply =
  | { id: number; type: "progress"; stage: Stage; share: number }
  | { id: number; type: "value"; value: unknown }
  | { id: number; type: "failure"; failure: Failure };

/** The buffers inside a message, which can be moved to the other thread instead of copied. */
export function buffersOf(value: unknown, found = new Set<ArrayBuffer>()): Set<ArrayBuffer> {
  if (ArrayBuffer.isView(value)) {
    if (value.buffer instanceof ArrayBuffer) found.add(value.buffer);
  } else if (typeof value === "object" && value !== null) {
    for (const member of Object.values(value)) buffersOf(member, found);
  }
  return found;
}
