/** What needs no run: settings, layouts and the simulator. Each call has a short-lived Worker of its own. */
import type * as wasm from "#wasm";
import type { Call } from "../worker/protocol";
import type { Service } from "../worker/service";
import { PhoenixError } from "./errors";
import { type Bytes, listInputs, type NamedData } from "./inputs";
import { readBytes } from "./reading";
import { withEngine } from "./workers";

function ask<C extends Call>(
  call: C,
  args: Parameters<Service[C]>,
  signal?: AbortSignal,
): Promise<ReturnType<Service[C]>> {
  return withEngine(signal, (engine) => engine.call(call, args, { signal }));
}

/** The built-in layouts, the column names that tables can be mapped to, and the simulator's defaults. */
export function catalogue(): Promise<wasm.Catalogue> {
  return ask("catalogue", []);
}

/** Checks the text of a settings file, and fills in its defaults. */
export function parseSettings(text: string): Promise<wasm.Settings> {
  return ask("parseSettings", [text]);
}

/** Unix seconds from any spelling that a table may use. `zone` is for a time that states none. */
export function parseTime(text: string, zone?: string): Promise<number> {
  return ask("parseTime", [text, zone]);
}

/** Checks the text of a layout file, and gives the name that settings know it by. */
export function layoutName(layout: string): Promise<string> {
  return ask("layoutName", [layout]);
}

/** The number that the settings and the results know a mote by, also where its id is text. */
export function moteId(id: string): Promise<number> {
  return ask("moteId", [id]);
}

/** Each line keeps its number within its own header. */
function joined(headers: string | readonly string[]): string {
  if (!Array.isArray(headers)) return headers as string;
  return headers.map((header: string, index) => `#line 1 "header ${index + 1}"\n${header}\n`).join("");
}

/** Finds every `struct` and `nx_struct` in C or nesC headers. Of the choices, `processor` and `defines` count. */
export function parseStruct(
  headers: string | readonly string[],
  choices: wasm.LayoutChoices = {},
): Promise<wasm.CStruct[]> {
  return ask("parseStruct", [joined(headers), choices]);
}

/** The text of a layout file for some of the headers' structs. */
export function layoutFromStruct(headers: string | readonly string[], choices: wasm.LayoutChoices): Promise<string> {
  return ask("layoutFromStruct", [joined(headers), choices]);
}

/** The first records of each kind that a layout finds in one file; 20 unless `limit` says otherwise. */
export async function preview(
  layout: string,
  file: Bytes | NamedData,
  options: { limit?: number; signal?: AbortSignal } = {},
): Promise<wasm.Preview> {
  const [only, ...others] = listInputs(file);
  if (!only || others.length > 0) throw new PhoenixError("invalid_argument", "A preview is of one file.");
  return ask("preview", [layout, only.name, await readBytes(only), options.limit ?? 20], options.signal);
}

/** The flash dumps of a simulated deployment, ready for `reconstruct`. What is not given is as in the paper. */
export function simulate(
  config: wasm.SimulationConfig = {},
  options: { signal?: AbortSignal } = {},
): Promise<{ name: string; data: Uint8Array<ArrayBuffer> }[]> {
  return ask("simulate", [config], options.signal);
}

/** Simulates a deployment, reconstructs it, and measures the result against the truth. */
export function assess(
  config: wasm.SimulationConfig = {},
  options: { method?: wasm.Method; signal?: AbortSignal } = {},
): Promise<wasm.Metrics> {
  return ask("assess", [config, options.method ?? "joint"], options.signal);
}
