/** Turns whatever the caller has into a list of named contents. */
import type { ClockReading } from "#wasm";
import { PhoenixError } from "./errors";

export type Bytes = Blob | ArrayBuffer | ArrayBufferView;

/** Content with a file name. Some layouts take the mote's id from the name, as in `mote-272.bin`. */
export interface NamedData {
  name: string;
  /** A string is the file's text. */
  data: Bytes | string;
}

/** A logger's clock as it gave it. The only logger needs no `mote`, and one that keeps no count no `reboot_count`. */
export interface LoggedClock {
  mote?: number | string;
  reboot_count?: number;
  local_clock: number | bigint | string | Date;
}

/** A mote's clock beside that of a sender that it heard. */
export interface AnchorRow extends ClockReading {
  sender: number;
  sender_reboot_count: number;
  sender_clock: number;
}

export interface ReferenceRow extends ClockReading {
  unix_time: number;
  /** The clock that gave the time. Noise is learned for each source. */
  source?: string;
}

/** A reference in any spelling that a table may use. */
export interface LoggedReference extends LoggedClock {
  unix_time: number | string | Date;
  source?: string;
}

export type LoggedMeasurement = LoggedClock &
  Record<string, number | bigint | string | boolean | Date | null | undefined>;

/** Its other properties become the row's own fields. */
export type MeasurementRow = ClockReading & Record<string, number | string | null>;

/** Records as plain objects. They are read as three tables, named after these properties. */
export interface Records {
  anchors?: readonly AnchorRow[];
  references?: readonly (ReferenceRow | LoggedReference)[];
  measurements?: readonly (MeasurementRow | LoggedMeasurement)[];
}

/** A string or a `file:` URL is the path of a file or a folder, which only Node can read. */
export type Input = File | Bytes | NamedData | Records | string | URL;

/** One input, or any list of them, such as a `FileList`. */
export type Inputs = Input | Iterable<Input>;

const RECORD_TABLES = ["anchors", "references", "measurements"] as const;

function isBytes(value: unknown): value is Bytes {
  return value instanceof Blob || value instanceof ArrayBuffer || ArrayBuffer.isView(value);
}

function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === "object" && value !== null;
}

function quoted(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}

/** Also one from another frame or realm, which `instanceof` misses. */
function isDate(value: unknown): value is Date {
  return Object.prototype.toString.call(value) === "[object Date]";
}

function cell(value: unknown, place: () => string): string {
  if (value == null) return "";
  if (typeof value === "string") return quoted(value);
  if (typeof value === "number" || typeof value === "bigint" || typeof value === "boolean") return String(value);
  // An invalid one is then reported with its row, and costs no other.
  if (isDate(value)) return Number.isNaN(value.getTime()) ? "Invalid Date" : value.toISOString();
  throw new PhoenixError("invalid_argument", `${place()} is not a number, a string, a boolean or a Date.`);
}

function tableOf(name: string, rows: unknown): NamedData[] {
  if (rows === undefined) return [];
  if (!Array.isArray(rows) || !rows.every(isObject)) {
    throw new PhoenixError("invalid_argument", `${name} must be an array of objects.`);
  }
  if (rows.length === 0) return [];
  const keys = new Set<string>();
  for (const row of rows) for (const key in row) keys.add(key);
  const columns = [...keys];
  const lines = rows.map((row, index) =>
    columns.map((column) => cell(row[column], () => `${name}[${index}].${column}`)).join(","),
  );
  return [{ name: `${name}.csv`, data: `${columns.map(quoted).join(",")}\n${lines.join("\n")}\n` }];
}

function named(input: unknown, index: number): NamedData[] {
  if (isBytes(input)) {
    const { name, webkitRelativePath: path } = input as Partial<File>;
    // No digits, which could be taken for a mote's id.
    return [{ name: [path, name].find(Boolean) ?? `unnamed-${letters(index)}`, data: input }];
  }
  if (isObject(input)) {
    const { name, data } = input;
    if (typeof name === "string" && (isBytes(data) || typeof data === "string")) return [{ name, data }];
    if (RECORD_TABLES.some((table) => table in input)) {
      return RECORD_TABLES.flatMap((table) => tableOf(table, input[table]));
    }
  }
  const expected = "a File, a Blob, bytes, { name, data } or { anchors, references, measurements }";
  const hint = isPath(input) ? " Only Node can read a path, and a URL must be fetched first." : "";
  throw new PhoenixError("invalid_argument", `Input ${index + 1} is not ${expected}.${hint}`);
}

/** a, b, … z, aa, ab, … */
function letters(index: number): string {
  return (index >= 26 ? letters(Math.floor(index / 26) - 1) : "") + String.fromCharCode(97 + (index % 26));
}

export function isPath(input: unknown): input is string | URL {
  return typeof input === "string" || input instanceof URL;
}

export function asList(inputs: unknown): unknown[] {
  const isList = isObject(inputs) && !isBytes(inputs) && Symbol.iterator in inputs;
  return isList ? [...(inputs as unknown as Iterable<unknown>)] : [inputs];
}

export function listInputs(inputs: unknown): NamedData[] {
  return asList(inputs).flatMap(named);
}

export function sizeOf({ data }: NamedData): number {
  if (typeof data === "string") return data.length;
  return data instanceof Blob ? data.size : data.byteLength;
}
