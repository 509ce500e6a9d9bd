/** What each file turned out to be, and the means to correct it. */
import type { ComponentChildren, JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Diagnostic, FileKind, FileReport, FileSettings } from "#api";
import { grouped, sum } from "../lists";
import { Card, Check, Choice, Heading, Link, plainOptions } from "../parts/basics";
import { adviceOf, Findings, Sign } from "../parts/diagnostics";
import { type Column, Table } from "../parts/table";
import { useShared } from "../state/context";
import { settingsOf, withSettingsOf } from "../state/file-names";
import { useLayoutNames } from "../state/layouts";
import { moteSettings } from "../state/mote-ids";
import { bytes, counted, listed, NONE, whole } from "../words";
import { FileChoices } from "./file-choices";
import { isReadout, WhenTaken } from "./readouts";
import { TableColumns } from "./table-columns";
import { FolderButton } from "./welcome";

const KINDS: Record<FileKind, string> = {
  flash_image: "Flash image",
  record_run: "Run of records",
  database: "Database",
  anchor_table: "Table of anchors",
  reference_table: "Table of references",
  measurement_table: "Table of measurements",
  layout: "Layout",
  archive: "Archive",
  skipped: "Skipped",
  unreadable: "Unreadable",
};
const MAY_HAVE_LAYOUT: FileKind[] = ["flash_image", "record_run", "skipped", "unreadable"];

interface Row {
  name: string;
  /** False for a member of an archive. */
  isInput: boolean;
  /** Missing while a run lasts, or after one that stopped before reading it. */
  report: FileReport | undefined;
  findings: Diagnostic[];
}

/** Files with the worst findings come first. */
function harm({ findings: [worst] }: Row): number {
  return ["critical", "warning"].includes(worst?.severity ?? "") ? Number(worst?.severity === "warning") : 2;
}

function useRows(): Row[] {
  const { store } = useShared();
  const [{ files }, outcome] = [store.choices.value, store.result.value ?? store.failure.value];
  // A row keeps its place while it is being corrected.
  const [firstHarm] = useState(new Map<string, number>());
  return useMemo(() => {
    const reports = grouped(outcome?.files ?? [], (report) => report.input);
    const findings = grouped(outcome?.diagnostics ?? [], (finding) => finding.file);
    const rows = files.flatMap(({ name: input }) =>
      (reports.get(input) ?? [undefined]).map((report): Row => {
        const name = report?.name ?? input;
        return { name, isInput: name === input, report, findings: findings.get(name) ?? [] };
      }),
    );
    for (const row of rows) if (row.report && !firstHarm.has(row.name)) firstHarm.set(row.name, harm(row));
    return rows.sort((a, b) => (firstHarm.get(a.name) ?? 2) - (firstHarm.get(b.name) ?? 2));
  }, [files, outcome]);
}

/** Commonest first. */
function recordCounts(report: FileReport | undefined): string[] {
  const counts = Object.entries(report?.records ?? {}).sort((a, b) => b[1] - a[1]);
  return counts.map(([name, count]) => `${whole(count)} ${name}`);
}

function Account({ report }: { report: FileReport }): JSX.Element {
  const others = [
    `${whole(report.repeated_records)} also in another file`,
    `${whole(report.unknown_records)} of unknown type`,
    `${whole(report.damaged_records)} damaged`,
  ];
  const { decoded, repeated, erased, unknown, damaged } = report.bytes;
  const account = Object.entries({ decoded, repeated, erased, unknown, damaged }).map(
    ([name, size]) => `${bytes(size)} ${name}`,
  );
  return (
    <dl class="glossary">
      <div>
        <dt>Records</dt>
        <dd>
          {recordCounts(report).join(", ") || "none"} ({others.join(", ")})
        </dd>
      </div>
      <div>
        <dt>{bytes(report.unpacked_size)}</dt>
        <dd>{account.join(", ")}</dd>
      </div>
      <div>
        <dt>BLAKE3</dt>
        <dd>
          <code>{report.blake3}</code>
        </dd>
      </div>
    </dl>
  );
}

export function Files(): JSX.Element {
  const { store, display } = useShared();
  const { files, settings } = store.choices.value;
  const rows = useRows();
  const layouts = useLayoutNames();
  const only = display.file.value;
  const [opened, setOpened] = useState(only);
  const [problemsOnly, setProblemsOnly] = useState(false);
  const shown = useMemo(
    () => rows.filter((row) => (only === undefined || row.name === only) && (!problemsOnly || harm(row) < 2)),
    [rows, only, problemsOnly],
  );

  const names = rows.map((row) => row.name);
  const chosen = (row: Row): FileSettings => settingsOf(settings, row.name);
  const replace = (row: Row, next: FileSettings): void =>
    store.changeSettings(withSettingsOf(settings, row.name, names, next));
  const correct = (row: Row, changes: FileSettings): void => replace(row, { ...chosen(row), ...changes });
  const remove = (row: Row): void => {
    display.file.value = undefined;
    if (!row.isInput) correct(row, { skip: chosen(row).skip ? undefined : true });
    else
      store.choose({
        files: files.filter((file) => file.name !== row.name),
        settings: withSettingsOf(settings, row.name, names, {}),
      });
  };

  const layoutCell = (row: Row): JSX.Element | string => {
    const { report, name } = row;
    if (report && !MAY_HAVE_LAYOUT.includes(report.kind)) return report.layout ?? NONE;
    const value = chosen(row).layout ?? "";
    const detected = value === "" && report?.layout ? `${report.layout} (detected)` : "Detect";
    const options = plainOptions([...new Set([...layouts, value])].filter(Boolean));
    return (
      <Choice
        bare
        label={`Layout of ${name}`}
        value={value}
        options={[["", detected], ...options]}
        onChange={(layout) => correct(row, { layout: layout || undefined })}
      />
    );
  };
  const moteCell = (row: Row): JSX.Element | string => {
    const motes = (row.report?.motes ?? []).map(store.idOf);
    if (motes.length > 1)
      return (
        <span title={motes.join(", ")}>{motes.length > 3 ? counted(motes.length, "mote") : listed(motes, 3)}</span>
      );
    if (row.report?.kind === "archive" || row.report?.kind === "layout") return NONE;
    const onChange = ({ currentTarget: input }: { currentTarget: HTMLInputElement }): void => {
      correct(row, moteSettings(input.value));
    };
    const isStandIn = row.findings.some((finding) => finding.code === "mote_id_missing");
    const value = String(chosen(row).mote ?? chosen(row).mote_name ?? (isStandIn ? "" : (motes[0] ?? "")));
    return (
      <input
        key={value}
        type="text"
        size={10}
        autocomplete="off"
        spellcheck={false}
        aria-label={`Mote id of ${row.name}`}
        placeholder={isStandIn ? "Id?" : undefined}
        defaultValue={value}
        onChange={onChange}
      />
    );
  };
  const recordCount = (row: Row): number => sum(Object.values(row.report?.records ?? {}), (count) => count);
  const problemsCell = ({ findings, findings: [worst] }: Row): JSX.Element | string =>
    worst ? (
      <span class="key">
        <Sign severity={worst.severity} />
        {counted(findings.length, worst.severity === "note" ? "note" : "problem")}
      </span>
    ) : (
      "None"
    );

  const columns: Column<Row>[] = [
    { title: "File", kind: "text", sortBy: (row) => row.name, cell: (row) => row.name },
    {
      title: "Kind",
      sortBy: (row) => row.report?.kind ?? null,
      cell: ({ report }) => (report ? [KINDS[report.kind], ...report.encodings].join(", ") : "Not read yet"),
    },
    { title: "Layout", cell: layoutCell },
    { title: "Mote", sortBy: (row) => row.report?.motes[0] ?? null, cell: moteCell },
    { title: "Records", kind: "number", sortBy: recordCount, cell: (row) => whole(recordCount(row)) },
    {
      title: "Mostly",
      kind: "text",
      cell: ({ report }) =>
        recordCounts(report)
          .slice(0, 2)
          .map((text) => <span class="quiet count">{text}</span>),
    },
    { title: "Problems", sortBy: harm, cell: problemsCell },
    {
      title: "Actions",
      kind: "actions",
      cell: (row) => {
        const removal = row.isInput ? "Remove" : chosen(row).skip ? "Include" : "Leave out";
        return (
          <>
            <button
              type="button"
              class="link"
              aria-label={`Details of ${row.name}`}
              aria-expanded={opened === row.name}
              onClick={() => setOpened(opened === row.name ? undefined : row.name)}
            >
              Details
            </button>
            <Link label={`${removal} ${row.name}`} onClick={() => remove(row)}>
              {removal}
            </Link>
          </>
        );
      },
    },
  ];
  const detail = (row: Row): ComponentChildren =>
    opened === row.name ? (
      <div class="panel">
        {row.findings.length > 0 && <Findings findings={row.findings} linked={false} />}
        {row.report && <TableColumns reports={[row.report]} />}
        {row.report && isReadout(row.report) && <WhenTaken file={row.report} />}
        {row.report && <Account report={row.report} />}
        <FileChoices
          key={JSON.stringify(chosen(row))}
          label={`Settings of ${row.name}`}
          chosen={chosen(row)}
          report={row.report}
          onChange={(next) => replace(row, next)}
        />
      </div>
    ) : (
      harm(row) < 2 &&
      row.findings[0] && (
        <p class="quiet">
          {row.findings[0].message} {adviceOf(row.findings[0])}
        </p>
      )
    );

  const all = settings.input?.all ?? {};
  return (
    <>
      <Heading
        title="Files"
        lead={`${counted(files.length, "file")}, ${bytes(sum(files, (file) => file.data.size))}. Correct a mote id or a layout, and the result follows.`}
      >
        <div class="row">
          {only !== undefined && <Link onClick={() => display.open("files")}>Show all files</Link>}
          <Check label="With problems only" checked={problemsOnly} onChange={setProblemsOnly} />
          <FolderButton>Add a folder</FolderButton>
        </div>
      </Heading>
      <Card>
        <details>
          <summary>Settings for all files</summary>
          <FileChoices
            key={JSON.stringify(all)}
            label="Settings for all files"
            chosen={all}
            onChange={(all) => store.changeSettings({ input: { ...settings.input, all } })}
          />
        </details>
      </Card>
      <Card>
        <Table label="Files" rows={shown} columns={columns} rowKey={(row) => row.name} detail={detail} />
      </Card>
    </>
  );
}
