import type { JSX } from "preact";
import type { Format, Reconstruction } from "#api";
import { Card, Heading, Link, Switch } from "../parts/basics";
import { type Column, Table } from "../parts/table";
import { useKept, useShared } from "../state/context";
import { downloadFile, downloadSettings, downloadZip } from "../state/downloads";
import { pick, takeSettings } from "../state/intake";
import { counted } from "../words";

function contents(result: Reconstruction, file: string): string {
  const stem = file.replace(/\.[^.]+$/, "");
  const table = result.tables.find((table) => table.name === stem);
  if (table) return counted(table.rows, table.record === null ? "event" : "measurement");
  if (stem === "segments") return counted(result.segments.length, "segment");
  return stem === "summary"
    ? "One page to print: the verdict, the timeline and the method"
    : "The verdict, the settings, and each input’s hash";
}

export function Export({ result }: { result: Reconstruction }): JSX.Element {
  const { store } = useShared();
  const [format, setFormat] = useKept<Format>("format", "csv");
  const isStale = store.current.value !== result;
  const { bounded, unknown: untimed } = result.summary;
  const columns: Column<string>[] = [
    {
      title: "File",
      kind: "text",
      cell: (name) => (
        <Link label={`Save ${name}`} onClick={() => void downloadFile(store, name)}>
          {name}
        </Link>
      ),
    },
    { title: "Holds", cell: (name) => contents(result, name) },
  ];
  return (
    <>
      <Heading title="Export" lead="Times in these files are always UTC, whatever zone the page shows." />
      <div class="columns wide-narrow">
        <Card
          title="Result"
          tools={
            <Switch
              label="Format"
              value={format}
              onChange={setFormat}
              options={[
                ["csv", "CSV"],
                ["parquet", "Parquet"],
              ]}
            />
          }
        >
          <Table label="Result files" rows={result.fileNames(format)} columns={columns} />
          {bounded > 0 && (
            <p class="callout">
              {counted(bounded, "row")} will have the status “bounded”: check error_s before you use the time.
            </p>
          )}
          {untimed > 0 && (
            <p class="callout">{counted(untimed, "row")} will have the status “unknown” and an empty time.</p>
          )}
          <div class="row">
            <button type="button" disabled={isStale} onClick={() => void downloadZip(store, format)}>
              Save all as a zip of {format === "csv" ? "CSV" : "Parquet"}
            </button>
          </div>
        </Card>
        <Card title="Settings">
          <p>
            Your method, corrections, layouts, period, exclusions and added references. With the same files they give
            the same rows, here or in the command:
          </p>
          <pre>{"phoenix reconstruct FILES -o result \\\n  --settings phoenix-settings.json"}</pre>
          <div class="row">
            <button type="button" disabled={isStale} onClick={() => downloadSettings(result)}>
              Save settings
            </button>
            <button type="button" onClick={() => pick("file", ([file]) => file && takeSettings(store, file))}>
              Load settings
            </button>
          </div>
        </Card>
      </div>
    </>
  );
}
