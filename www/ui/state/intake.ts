/** Gets files from a drop, a picker or the simulator into the store. */
import { parseSettings, PhoenixError, type Settings, simulate, type SimulationConfig } from "#api";
import { byName } from "../lists";
import { listDrop } from "./drop";
import type { ChosenFile } from "./file-names";
import type { Store } from "./store";

const LARGEST_SETTINGS_BYTES = 4 << 20;
const SETTINGS_KEY = /"(method|exclude|input|period|source_accuracy_s)"\s*:|"temperature"\s*:\s*\{\s*"field"/;

function chosen(file: File): ChosenFile {
  return { name: file.webkitRelativePath || file.name, data: file };
}

export async function takeDrop(store: Store, transfer: DataTransfer): Promise<void> {
  try {
    await take(store, await store.runErrand("Listing files", (signal) => listDrop(transfer, signal), { adds: true }));
  } catch (error) {
    store.complain(error);
  }
}

export function takeFiles(store: Store, files: Iterable<File>): Promise<void> {
  return take(store, [...files].map(chosen));
}

/** Settings inside a folder are not applied, because the command would not apply them either. */
async function looksLikeSettings({ name, data }: ChosenFile): Promise<boolean> {
  if (name.includes("/") || !name.toLowerCase().endsWith(".json") || data.size > LARGEST_SETTINGS_BYTES) return false;
  const text = await data.text();
  return /^\s*\{/.test(text) && SETTINGS_KEY.test(text) && !text.includes('"phoenix_version"');
}

async function readSettings({ name, data }: ChosenFile): Promise<Settings> {
  try {
    if (data.size > LARGEST_SETTINGS_BYTES) throw new PhoenixError("invalid_settings", "it is far too large");
    return await parseSettings(await data.text());
  } catch (error) {
    if (!(error instanceof PhoenixError)) throw error;
    throw new PhoenixError(error.code, `${name} was not applied as settings: ${error.message}`);
  }
}

async function take(store: Store, found: ChosenFile[], settingsFile?: ChosenFile): Promise<void> {
  const { clearings } = store;
  try {
    if (found.length === 0 && !settingsFile) throw new PhoenixError("no_data", "That held no files.");
    for (const file of found) if (!settingsFile && (await looksLikeSettings(file))) settingsFile = file;
    const settings = settingsFile && (await readSettings(settingsFile));
    if (store.clearings !== clearings) return;
    const files = found.filter((file) => file !== settingsFile).sort((a, b) => byName(a.name, b.name));
    // Simulated motes must never mix with real ones.
    if (files.length > 0 && hasSample(store)) store.forgetFiles();
    store.addFiles(files, settings);
    if (settingsFile) store.notice.value = { text: `Applied the settings in ${settingsFile.name}.`, isProblem: false };
  } catch (error) {
    store.complain(error);
  }
}

export function takeSettings(store: Store, file: File): Promise<void> {
  return take(store, [], chosen(file));
}

/** Opens a picker that lives only as long as it is needed. */
export function pick(kind: "folder" | "file", then: (files: File[]) => unknown): void {
  const input = Object.assign(document.createElement("input"), { type: "file", webkitdirectory: kind === "folder" });
  input.addEventListener("change", () => void then([...(input.files ?? [])]));
  input.click();
}

/** Small, with cold nights that make the clocks drift and four days of GPS fixes an hour late. */
const SAMPLE: SimulationConfig = {
  motes: 12,
  days: 45,
  temperature_drift: true,
  gps_fault: { start_day: 30, days: 4, offset_s: 3600, sigma_s: 0 },
};

const simulated = new WeakSet<Blob>();

export function hasSample(store: Store): boolean {
  return store.choices.value.files.some((file) => simulated.has(file.data));
}

export async function takeSample(store: Store): Promise<void> {
  const before = store.choices.value.files;
  try {
    const dumps = await store.runErrand("Simulating a deployment", (signal) => simulate(SAMPLE, { signal }));
    // Files that came meanwhile matter more.
    if (store.choices.value.files !== before) return;
    const files = dumps.map(({ name, data }) => ({ name: `sample/${name}`, data: new Blob([data]) }));
    for (const file of files) simulated.add(file.data);
    store.forgetFiles();
    store.addFiles(files);
  } catch (error) {
    store.complain(error);
  }
}
