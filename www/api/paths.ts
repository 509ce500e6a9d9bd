/** Finds the files at or below paths, and names them as the command does. Only Node has this. */
import { openAsBlob } from "node:fs";
import { readdir, realpath, stat } from "node:fs/promises";
import { basename, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { messageOf, PhoenixError } from "./errors";
import type { NamedData } from "./inputs";

interface Found {
  path: string;
  name: string;
}

/** `seen` holds real paths, so that no file comes twice and no link leads in a circle. */
async function find({ path, name }: Found, seen: Set<string>, isNamed: boolean): Promise<Found[]> {
  const real = await realpath(path);
  if (seen.has(real)) return [];
  seen.add(real);
  const kind = await stat(real);
  if (kind.isFile()) return [{ path, name }];
  if (!kind.isDirectory()) {
    if (isNamed) throw new Error(`${path} is neither a file nor a folder`);
    return [];
  }
  const found: Found[][] = [];
  for (const entry of (await readdir(path)).sort())
    found.push(await find({ path: join(path, entry), name: `${name}/${entry}` }, seen, false));
  return found.flat();
}

/** The files are opened but not yet read, so a large folder is never in memory twice. */
export async function openPaths(paths: readonly (string | URL)[]): Promise<NamedData[]> {
  try {
    const [seen, found] = [new Set<string>(), [] as Found[][]];
    for (const given of paths) {
      const path = typeof given === "string" ? given : fileURLToPath(given);
      found.push(await find({ path, name: basename(resolve(path)) }, seen, true));
    }
    const namesakes = new Map<string, number>();
    for (const { name } of found.flat()) namesakes.set(name, (namesakes.get(name) ?? 0) + 1);
    const open = async ({ path, name }: Found): Promise<NamedData> => ({
      name: namesakes.get(name) === 1 ? name : path.split(sep).join("/"),
      data: await openAsBlob(path),
    });
    return await Promise.all(found.flat().map(open));
  } catch (cause) {
    throw new PhoenixError("io", `An input could not be read: ${messageOf(cause)}`, { cause });
  }
}
