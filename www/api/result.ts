import type * as wasm from "#wasm";
import type { Solved, Usage } from "../worker/service";
import { abortable, type Controls } from "./controls";
import type { Engine } from "./engine";
import { disposed } from "./errors";
import { lease } from "./lease";
import { type ByteStream, type Leased, openZipBeside, stream } from "./streams";

/** The statuses, in the order that `Columns.status` counts them. */
export const STATUSES = ["anchored", "linked", "bounded", "unknown"] as const satisfies readonly wasm.Status[];

export interface ExportOptions extends Controls {
  /** Of the tables of measurements and events; `csv` when not given. */
  format?: wasm.Format;
}

/** Files are not read again, so `input` cannot change. What is not given stays as it was; null removes a setting. */
export type RerunOptions = Omit<wasm.Settings, "input"> & Controls;

/** A finished run. Its rows stay in a Worker until `dispose` is called or it is collected. */
export interface Reconstruction {
  /** What `report.json` holds. The next four are its most used parts. */
  readonly report: wasm.Report;
  readonly summary: wasm.Summary;
  /** A segment's id is its position. */
  readonly segments: readonly wasm.SegmentReport[];
  /** In order of harm. */
  readonly diagnostics: readonly wasm.Diagnostic[];
  readonly files: readonly wasm.FileReport[];
  readonly tables: readonly wasm.TableInfo[];

  /** When a mote's clock showed `ticks`. It is unknown if the clock showed that more than once. */
  timeOf(mote: number, rebootCount: number, ticks: number): Promise<wasm.Timing>;
  /** Every time at which a mote's clock can have shown `ticks`, earliest first. */
  timesOf(mote: number, rebootCount: number, ticks: number): Promise<wasm.Timing[]>;
  /** A table, by its name or its record's, as typed arrays: the standard columns, and the named fields or else all. */
  columns(table: string, fields?: readonly string[]): Promise<wasm.Columns>;

  /** The names of the files that `file` gives and `zip` holds. */
  fileNames(format?: wasm.Format): string[];
  /** One file, written only as fast as it is read. */
  file(name: string, controls?: Controls): ReadableStream<Uint8Array<ArrayBuffer>>;
  zip(options?: ExportOptions): ReadableStream<Uint8Array<ArrayBuffer>>;

  /** A field against time, cut down to what a plot can show. */
  readings(query: wasm.ReadingsQuery): Promise<wasm.Readings>;
  /** A field's mean by day and hour for each mote, in which a wrong time shows as a shifted band. */
  dayByHour(query: wasm.DayByHourQuery): Promise<wasm.DayByHour>;
  /** A segment's error curve, residuals and way to a reference. */
  segmentEvidence(id: number): Promise<wasm.SegmentEvidence>;
  /** Each source's references against the result. */
  referenceEvidence(): Promise<wasm.SourceEvidence[]>;
  /** The seconds that each stage took in the engine, and the most memory that the engine has had. */
  usage(): Promise<Usage>;

  /** Another result from the same decoded files, with any other settings but `input`. */
  rerun(options?: RerunOptions): Promise<Reconstruction>;
  /** Gives the memory back. The properties stay readable, and a stream that was begun runs to its end. */
  dispose(): void;
}

/** Receiving thousands of segments, files or findings in one message would hold up the page. */
const ITEMS_A_MESSAGE = 2000;
/** From so many rows, compressing them in a second worker saves more time than starting it takes. */
const ROWS_FOR_SECOND_WORKER = 100_000;

async function collect(engine: Engine, settings: wasm.Settings, controls: Controls): Promise<Reconstruction> {
  // The signal is not passed on: the handle is needed even then, to free what it names.
  const onProgress: Controls["onProgress"] = (progress) => {
    if (!controls.signal?.aborted) controls.onProgress?.(progress);
  };
  const solved = await engine.call("solve", [settings], { onProgress });
  const fill = async (list: wasm.ReportList): Promise<void> => {
    const items: unknown[] = solved.report[list];
    for (let start = 0; start === items.length; start += ITEMS_A_MESSAGE) {
      const json = await engine.call("slice", [solved.handle, list, start, ITEMS_A_MESSAGE]);
      items.push(...(JSON.parse(json) as unknown[]));
    }
  };
  await Promise.all([fill("segments"), fill("files"), fill("diagnostics")]);
  const result = new Result(engine, solved);
  if (controls.signal?.aborted) result.dispose();
  return result;
}

/** Times the files that the engine has decoded. */
export async function solve(engine: Engine, settings: wasm.Settings, controls: Controls): Promise<Reconstruction> {
  const release = engine.hold();
  try {
    return await abortable(collect(engine, settings, controls), controls.signal);
  } finally {
    release();
  }
}

class Result implements Reconstruction {
  readonly report: wasm.Report;
  readonly summary: wasm.Summary;
  readonly segments: wasm.SegmentReport[];
  readonly diagnostics: wasm.Diagnostic[];
  readonly files: wasm.FileReport[];
  readonly tables: wasm.TableInfo[];
  readonly #fileNames: Solved["fileNames"];
  readonly #handle: number;
  readonly #release: () => void;
  #engine: Engine | undefined;

  constructor(engine: Engine, { handle, report, tables, fileNames }: Solved) {
    this.report = report;
    this.summary = report.summary;
    this.segments = report.segments;
    this.diagnostics = report.diagnostics;
    this.files = report.files;
    this.tables = tables;
    this.#fileNames = fileNames;
    this.#handle = handle;
    this.#engine = engine;
    this.#release = lease(engine, handle, this);
  }

  get #live(): Engine {
    if (!this.#engine) throw disposed();
    return this.#engine;
  }

  /** Being held for the answer, this result cannot be collected while it is awaited. */
  async #ask<T>(question: (engine: Engine, handle: number) => Promise<T>): Promise<T> {
    const release = this.#live.hold();
    try {
      return await question(this.#live, this.#handle);
    } finally {
      release();
    }
  }

  timeOf(mote: number, reboot_count: number, local_clock: number): Promise<wasm.Timing> {
    return this.#ask((engine, run) => engine.call("timeOf", [run, { mote, reboot_count, local_clock }]));
  }

  timesOf(mote: number, reboot_count: number, local_clock: number): Promise<wasm.Timing[]> {
    return this.#ask((engine, run) => engine.call("timesOf", [run, { mote, reboot_count, local_clock }]));
  }

  columns(table: string, fields?: readonly string[]): Promise<wasm.Columns> {
    return this.#ask((engine, run) => engine.call("columns", [run, { table, fields }]));
  }

  readings(query: wasm.ReadingsQuery): Promise<wasm.Readings> {
    return this.#ask((engine, run) => engine.call("readings", [run, query]));
  }

  dayByHour(query: wasm.DayByHourQuery): Promise<wasm.DayByHour> {
    return this.#ask((engine, run) => engine.call("dayByHour", [run, query]));
  }

  segmentEvidence(id: number): Promise<wasm.SegmentEvidence> {
    return this.#ask((engine, run) => engine.call("segmentEvidence", [run, id]));
  }

  referenceEvidence(): Promise<wasm.SourceEvidence[]> {
    return this.#ask((engine, run) => engine.call("referenceEvidence", [run]));
  }

  usage(): Promise<Usage> {
    return this.#ask((engine, run) => engine.call("usage", [run]));
  }

  fileNames(format: wasm.Format = "csv"): string[] {
    return [...this.#fileNames[format]];
  }

  file(name: string, controls: Controls = {}): ByteStream {
    return stream((owner) => this.#open({ file: name }, owner), undefined, controls);
  }

  zip(options: ExportOptions = {}): ByteStream {
    const format = options.format ?? "csv";
    const rows = this.tables.reduce((sum, table) => sum + table.rows, 0);
    const beside = this.#engine && rows >= ROWS_FOR_SECOND_WORKER ? openZipBeside(this.#engine) : undefined;
    return stream((owner) => this.#open(beside ? { all: format } : { zip: format }, owner), beside, options);
  }

  async rerun({ signal, onProgress, ...changes }: RerunOptions = {}): Promise<Reconstruction> {
    const { settings } = this.report;
    const given = Object.fromEntries(Object.entries<unknown>(changes).filter(([, value]) => value !== undefined));
    return solve(this.#live, { ...settings, ...given, input: settings.input }, { signal, onProgress });
  }

  dispose(): void {
    this.#engine = undefined;
    this.#release();
  }

  #open(what: wasm.ExportQuery, owner: object): Promise<Leased> {
    return this.#ask(async (engine, run) => {
      const handle = await engine.call("beginExport", [run, what]);
      return { engine, handle, release: lease(engine, handle, owner) };
    });
  }
}
