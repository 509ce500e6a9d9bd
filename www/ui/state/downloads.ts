/** Hands results to the browser as files. */
import type { Controls, Format, Reconstruction } from "#api";
import type { Store } from "./store";

/** Browsers keep Blobs outside the page's heap, and on disk when they are large. */
const PART_BYTES = 8 << 20;
/** A browser may not begin to read until its Save dialog closes. */
const KEEP_URL_MS = 10 * 60_000;

export function save(name: string, blob: Blob): void {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(URL.revokeObjectURL.bind(URL, href), KEEP_URL_MS);
}

async function gather(stream: ReadableStream<Uint8Array<ArrayBuffer>>, type: string): Promise<Blob> {
  const reader = stream.getReader();
  const parts: Blob[] = [];
  let [chunks, size]: [BlobPart[], number] = [[], 0];
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    chunks.push(read.value);
    size += read.value.length;
    if (size >= PART_BYTES) {
      parts.push(new Blob(chunks));
      [chunks, size] = [[], 0];
    }
  }
  return new Blob([...parts, ...chunks], { type });
}

/** A browser that has run out of room says so only when the Blob is read. */
async function isWhole(blob: Blob): Promise<boolean> {
  return blob
    .slice(-1)
    .arrayBuffer()
    .then(
      () => true,
      () => false,
    );
}

type Open = (result: Reconstruction, controls: Controls) => ReadableStream<Uint8Array<ArrayBuffer>>;

async function download(store: Store, name: string, type: string, open: Open): Promise<void> {
  const result = store.current.value;
  if (!result) return;
  try {
    const blob = await store.runErrand(`Writing ${name}`, (signal, onProgress) =>
      gather(open(result, { signal, onProgress }), type),
    );
    if (await isWhole(blob)) {
      save(name, blob);
    } else {
      const text = `This browser has no room for ${name}. Try Parquet, which is smaller, or the phoenix command.`;
      store.notice.value = { text, isProblem: true };
    }
  } catch (error) {
    store.complainOfResult(error);
  }
}

export function downloadZip(store: Store, format: Format): Promise<void> {
  const name = format === "csv" ? "phoenix-result.zip" : "phoenix-result-parquet.zip";
  return download(store, name, "application/zip", (result, controls) => result.zip({ format, ...controls }));
}

export function downloadFile(store: Store, name: string): Promise<void> {
  return download(store, name, "application/octet-stream", (result, controls) => result.file(name, controls));
}

export function downloadSettings(result: Reconstruction): void {
  const text = `${JSON.stringify(result.report.settings, null, 2)}\n`;
  save("phoenix-settings.json", new Blob([text], { type: "application/json" }));
}
