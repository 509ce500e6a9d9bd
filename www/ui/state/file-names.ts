/** Keeps the chosen files' names apart, so that a choice made for one file never lands on another. */
import type { FileSettings, Settings } from "#api";

export interface ChosenFile {
  name: string;
  data: Blob;
}

export interface Choices {
  files: readonly ChosenFile[];
  settings: Settings;
}

/** The rule by which a key of `input.files` picks a file. */
function matches(key: string, name: string): boolean {
  return name === key || name.endsWith(`/${key}`);
}

/** The ends of a path, shortest first. */
function endings(name: string): string[] {
  const parts = name.split("/");
  return parts.map((_, index) => parts.slice(-index - 1).join("/"));
}

/** As short as can be, so that the settings also fit the same files in another folder. */
function keyFor(name: string, names: readonly string[]): string {
  return endings(name).find((key) => names.every((other) => other === name || !matches(key, other))) ?? name;
}

/** Without digits, which could be taken for a mote's id. */
function again(name: string): string {
  return name.replace(/(\.[^/]*)?$/, ".again$1");
}

/** A second visit's `mote-2.bin` holds other records than the first's, so both stay. */
export function merge({ files, settings }: Choices, added: readonly ChosenFile[]): Choices {
  const merged = [...files];
  const names = new Set(files.map((file) => file.name));
  const taken = new Set([...names].flatMap(endings));
  for (const file of added) {
    let { name } = file;
    while (taken.has(name) || endings(name).some((ending) => names.has(ending))) name = again(name);
    names.add(name);
    for (const ending of endings(name)) taken.add(ending);
    merged.push({ ...file, name });
  }
  const rekey = ([key, chosen]: [string, FileSettings]): [string, FileSettings] => {
    const [only, ...others] = files.filter((file) => matches(key, file.name));
    return [only && others.length === 0 ? keyFor(only.name, [...names]) : key, chosen];
  };
  return { files: merged, settings: withFiles(settings, Object.entries(settings.input?.files ?? {}).map(rekey)) };
}

function withFiles(settings: Settings, entries: [string, FileSettings][]): Settings {
  return { ...settings, input: { ...settings.input, files: Object.fromEntries(entries) } };
}

export function settingsOf(settings: Settings, name: string): FileSettings {
  const entries = new Map(Object.entries(settings.input?.files ?? {}));
  return endings(name).reduce((found, key) => entries.get(key) ?? found, {});
}

export function isBlank(chosen: FileSettings): boolean {
  const { columns, ...rest } = chosen;
  return Object.keys(columns ?? {}).length === 0 && Object.values<unknown>(rest).every((value) => value == null);
}

/** Replaces the choices for one of `names`. */
export function withSettingsOf(
  settings: Settings,
  name: string,
  names: readonly string[],
  chosen: FileSettings,
): Settings {
  const key = keyFor(name, names);
  const isOwn = (other: string): boolean => matches(other, name) && other.length >= key.length;
  const entries = Object.entries(settings.input?.files ?? {}).filter(([other]) => !isOwn(other));
  return withFiles(settings, isBlank(chosen) ? entries : [...entries, [key, chosen]]);
}
