/** Lists what was dropped, folders and all. */
import { PhoenixError } from "#api";
import type { ChosenFile } from "./file-names";

/** Far more than a deployment has; a dropped home folder would otherwise take minutes to list. */
const MOST_FILES = 100_000;

/** A file or a folder, whichever of the browsers' two ways of listing gave it. */
type Item = { name: string } & ({ read: () => Promise<File> } | { list: () => Promise<Item[]> });

function ofHandle(handle: FileSystemHandle): Item {
  const { name } = handle;
  if (handle.kind === "file") return { name, read: () => (handle as FileSystemFileHandle).getFile() };
  const list = async (): Promise<Item[]> => {
    const children = [];
    for await (const child of (handle as FileSystemDirectoryHandle).values()) children.push(ofHandle(child));
    return children;
  };
  return { name, list };
}

function ofEntry(entry: FileSystemEntry): Item {
  const { name } = entry;
  if (entry.isFile) return { name, read: () => new Promise((entry as FileSystemFileEntry).file.bind(entry)) };
  const list = async (): Promise<Item[]> => {
    const [reader, children] = [(entry as FileSystemDirectoryEntry).createReader(), [] as Item[]];
    // A folder comes in batches, the last of them empty.
    for (;;) {
      const batch = await new Promise<FileSystemEntry[]>(reader.readEntries.bind(reader));
      if (batch.length === 0) return children;
      children.push(...batch.map(ofEntry));
    }
  };
  return { name, list };
}

async function itemOf(
  dropped: DataTransferItem & { getAsFileSystemHandle?: () => Promise<FileSystemHandle | null> },
): Promise<Item[]> {
  const [entry, file] = [dropped.webkitGetAsEntry(), dropped.getAsFile()];
  if (!entry?.isDirectory) return file ? [{ name: file.name, read: () => Promise.resolve(file) }] : [];
  // Chromium cannot list an entry on a file:// page, and the others have no handles.
  const handle = await dropped.getAsFileSystemHandle?.().catch(() => null);
  return [handle ? ofHandle(handle) : ofEntry(entry)];
}

/** A browser empties the transfer when its event ends, so this must be called within the event. */
export async function listDrop(transfer: DataTransfer, signal: AbortSignal): Promise<ChosenFile[]> {
  const found: ChosenFile[] = [];
  let seen = 0;
  const walk = async (item: Item, folder: string): Promise<void> => {
    if (signal.aborted) throw new PhoenixError("aborted", "The listing was cancelled.");
    if (++seen > MOST_FILES)
      throw new PhoenixError("limit_exceeded", "That folder holds far too many files. Drop the dumps alone.");
    const name = folder + item.name;
    if ("read" in item) found.push({ name, data: await item.read() });
    else await Promise.all((await item.list()).map((child) => walk(child, `${name}/`)));
  };
  try {
    const items = await Promise.all([...transfer.items].filter((item) => item.kind === "file").map(itemOf));
    await Promise.all(items.flat().map((item) => walk(item, "")));
    return found;
  } catch (cause) {
    const advice = "The browser would not list that folder. Use “Choose a folder”, or drop the files themselves.";
    throw cause instanceof PhoenixError ? cause : new PhoenixError("io", advice, { cause });
  }
}
