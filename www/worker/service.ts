/** What the worker can be asked to do, and what it holds between questions. */
import * as wasm from "#wasm";
import { disposed, PhoenixError } from "../api/errors";

export interface Solved {
  handle: number;
  /** Without its long lists, which `slice` gives. */
  report: wasm.Report;
  tables: wasm.TableInfo[];
  fileNames: Record<wasm.Format, string[]>;
}

export interface Usage {
  stage_seconds: Partial<Record<wasm.Stage, number>>;
  peak_memory_bytes: number;
}

export interface Chunk {
  bytes: Uint8Array<ArrayBuffer>;
  /** The file that the bytes are of; none at the end. */
  file?: { name: string; cells: number };
  /** What the bytes inflate to, if they are deflated. */
  inflated?: { length: number; crc: number };
  share: number;
  /** From the zip, the bytes that it was given, for their buffer to be used again. */
  spare?: Uint8Array<ArrayBuffer>;
}

/** NaN would turn into null, which means "not given"; as text it is refused. */
function json(value: unknown): string {
  return JSON.stringify(value ?? null, (_key, member: unknown) => {
    if (typeof member === "bigint") return Number(member);
    return typeof member === "number" && !Number.isFinite(member) ? String(member) : member;
  });
}

/** The bindings would read anything else as if it were a string. */
function text(value: unknown): string {
  if (typeof value !== "string")
    throw new PhoenixError("invalid_argument", `Expected a string, found ${typeof value}.`);
  return value;
}

function present<T>(value: T | undefined): T {
  if (value === undefined) throw disposed();
  return value;
}

function chunkOf(download: wasm.Download, bytes: Uint8Array<ArrayBuffer> | undefined): Chunk {
  const file = bytes && { name: download.fileName(), cells: download.fileCells() };
  return { bytes: bytes ?? new Uint8Array(), file, share: download.shareDone() };
}

export class Service {
  #memory: WebAssembly.Memory | undefined;
  #loader: wasm.Loader | undefined;
  #decoded: wasm.Decoded | undefined;
  readonly #runs = new Map<number, wasm.Run>();
  readonly #downloads = new Map<number, wasm.Download>();
  readonly #zips = new Map<number, wasm.Zip>();
  readonly #onProgress: (stage: wasm.Stage, share: number) => void;
  #nextHandle = 0;

  constructor(onProgress: (stage: wasm.Stage, share: number) => void) {
    this.#onProgress = onProgress;
  }

  start(module: WebAssembly.Module): void {
    this.#memory = wasm.initSync({ module }).memory;
    wasm.prepare();
  }

  open(settings: wasm.Settings, sizes: [name: string, size: number][]): void {
    this.#loader = new wasm.Loader(json(settings), json(sizes));
  }

  /** Hands a lone file's bytes back, for their buffer to be used again. */
  add(files: { name: string; bytes: Uint8Array<ArrayBuffer> }[]): Uint8Array<ArrayBuffer> | undefined {
    for (const { name, bytes } of files) present(this.#loader).add(name, bytes);
    return files.length === 1 ? files[0]?.bytes : undefined;
  }

  decode(): void {
    this.#decoded = present(this.#loader).finish(this.#onProgress);
  }

  solve(settings: wasm.Settings): Solved {
    const run = present(this.#decoded).solve(json(settings), this.#onProgress);
    const handle = this.#nextHandle++;
    this.#runs.set(handle, run);
    const fileNames = { csv: run.fileNames(json("csv")), parquet: run.fileNames(json("parquet")) };
    return { handle, report: run.report(), tables: run.tables(), fileNames };
  }

  /** As JSON, which crosses both borders several times faster than objects do. */
  slice(handle: number, list: wasm.ReportList, start: number, count: number): string {
    return this.#run(handle).slice(json(list), start, count);
  }

  #run(handle: number): wasm.Run {
    return present(this.#runs.get(handle));
  }

  timeOf(handle: number, reading: wasm.ClockReading): wasm.Timing {
    return this.#run(handle).timeOf(json(reading));
  }

  timesOf(handle: number, reading: wasm.ClockReading): wasm.Timing[] {
    return this.#run(handle).timesOf(json(reading));
  }

  columns(handle: number, query: { table: string; fields?: readonly string[] }): wasm.Columns {
    return this.#run(handle).columns(json(query));
  }

  readings(handle: number, query: wasm.ReadingsQuery): wasm.Readings {
    return this.#run(handle).readings(json(query));
  }

  dayByHour(handle: number, query: wasm.DayByHourQuery): wasm.DayByHour {
    return this.#run(handle).dayByHour(json(query));
  }

  segmentEvidence(handle: number, id: number): wasm.SegmentEvidence {
    return this.#run(handle).segmentEvidence(json(id));
  }

  referenceEvidence(handle: number): wasm.SourceEvidence[] {
    return this.#run(handle).referenceEvidence();
  }

  /** Wasm memory never shrinks, so its size is its peak. */
  usage(handle: number): Usage {
    const stage_seconds = Object.fromEntries(this.#run(handle).stageSeconds());
    return { stage_seconds, peak_memory_bytes: present(this.#memory).buffer.byteLength };
  }

  beginExport(run: number, query: wasm.ExportQuery): number {
    this.#downloads.set(this.#nextHandle, this.#run(run).download(json(query)));
    return this.#nextHandle++;
  }

  nextChunk(handle: number): Chunk {
    const download = present(this.#downloads.get(handle));
    return chunkOf(download, download.nextChunk());
  }

  nextForZip(handle: number, deflates: boolean, spare: Uint8Array<ArrayBuffer> | undefined): Chunk {
    const download = present(this.#downloads.get(handle));
    const chunk = chunkOf(download, download.nextForZip(deflates, spare?.buffer));
    return deflates ? { ...chunk, inflated: { length: download.inflatedLength, crc: download.crc } } : chunk;
  }

  beginZip(): number {
    this.#zips.set(this.#nextHandle, new wasm.Zip());
    return this.#nextHandle++;
  }

  /** Replaces a chunk's bytes by the zip's next ones. */
  compress(handle: number, chunk: Chunk): Chunk {
    const [zip, { file, bytes, inflated, share }] = [present(this.#zips.get(handle)), chunk];
    if (!file) return { bytes: zip.finish(), share };
    const zipped = inflated
      ? zip.append(file.name, file.cells, bytes, inflated.length, inflated.crc)
      : zip.write(file.name, file.cells, bytes);
    return { bytes: zipped, file, share, spare: bytes };
  }

  free(handle: number): void {
    for (const things of [this.#runs, this.#downloads, this.#zips]) {
      things.get(handle)?.free();
      things.delete(handle);
    }
  }

  catalogue(): wasm.Catalogue {
    return wasm.catalogue();
  }

  parseSettings(settings: string): wasm.Settings {
    return wasm.parseSettings(text(settings));
  }

  parseTime(time: string, zone: string | undefined): number {
    return wasm.parseTime(text(time), zone === undefined ? zone : text(zone));
  }

  layoutName(layout: string): string {
    return wasm.layoutName(text(layout));
  }

  moteId(id: string): number {
    return wasm.moteId(text(id));
  }

  parseStruct(header: string, choices: wasm.LayoutChoices): wasm.CStruct[] {
    return wasm.parseStruct(text(header), json(choices));
  }

  layoutFromStruct(header: string, choices: wasm.LayoutChoices): string {
    return wasm.layoutFromStruct(text(header), json(choices));
  }

  preview(layout: string, name: string, bytes: Uint8Array, limit: number): wasm.Preview {
    return wasm.preview(text(layout), name, bytes, limit);
  }

  simulate(config: wasm.SimulationConfig): { name: string; data: Uint8Array<ArrayBuffer> }[] {
    return wasm.simulate(json(config));
  }

  assess(config: wasm.SimulationConfig, method: wasm.Method): wasm.Metrics {
    return wasm.assess(json(config), json(method));
  }
}
