/** Each source of real time against the result. */
import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Reconstruction, ReferencePoint, Rejection, SourceEvidence, SourceReport } from "#api";
import { extent, padded } from "../lists";
import { Card, Check, Heading, Link } from "../parts/basics";

import { type Column, Table } from "../parts/table";
import { HistogramPlot, referenceResiduals, ResidualPlot } from "../plots/residuals";
import { useZoom, ZoomButtons } from "../plots/zoom";
import { useAnswer, useKept, useShared } from "../state/context";
import { showTime } from "../times";
import { duration, HOUR_S, listed, NONE, signed, whole } from "../words";
import { AddReference, DeploymentPeriod, exclude, Exclusions } from "./reference-choices";
import { SourceAccuracy } from "./source-accuracy";

const PLOT_HEIGHT = 210;

function Rejections({ source }: { source: SourceReport }): JSX.Element {
  const zone = useShared().display.zone.value;
  const rows = useMemo(() => [...source.rejections].sort((a, b) => b.count - a.count), [source]);
  const columns: Column<Rejection>[] = [
    { title: "From", sortBy: (row) => row.from, cell: (row) => showTime(row.from, zone) },
    { title: "To", cell: (row) => showTime(row.to, zone) },
    { title: "References", kind: "number", sortBy: (row) => row.count, cell: (row) => whole(row.count) },
    {
      title: "Off by",
      kind: "number",
      sortBy: (row) => Math.abs(row.offset_s ?? 0),
      cell: (row) => signed(row.offset_s),
    },
    { title: "Motes", cell: (row) => listed(row.motes, 4) },
    { title: "Likely cause", kind: "text", cell: (row) => row.likely_cause ?? NONE },
  ];
  return (
    <Card title="Found wrong and set aside">
      <Table label="Rejections" rows={rows} columns={columns} pageSize={4} />
    </Card>
  );
}

function SourcePlots({ source }: { source: SourceEvidence }): JSX.Element {
  const { store, display } = useShared();
  const [withSetAside, setWithSetAside] = useState(false);
  const zoom = useZoom(padded(extent(source.points.map((point) => point.time)) ?? [0, 0], 0.02, HOUR_S));
  const series = useMemo(
    () => referenceResiduals(source.points, store.idOf, (segment) => display.open("segments", { segment })),
    [source],
  );
  const hasSetAside = source.points.some((point) => point.verdict !== "used");
  return (
    <div class="columns wide-narrow">
      <Card title={`Residuals of ${source.name}`} tools={<ZoomButtons zoom={zoom} />}>
        <ResidualPlot
          label={`Residuals of ${source.name} over time`}
          series={series}
          zoom={zoom}
          height={PLOT_HEIGHT}
        />
      </Card>
      <Card
        title="Distribution"
        tools={hasSetAside && <Check label="With those set aside" checked={withSetAside} onChange={setWithSetAside} />}
      >
        <HistogramPlot
          label={`Distribution of the residuals of ${source.name}`}
          histogram={withSetAside ? source.all : source.used}
          height={PLOT_HEIGHT}
        />
      </Card>
    </div>
  );
}

function ReferenceTable({ source }: { source: SourceEvidence }): JSX.Element {
  const { store, display } = useShared();
  const zone = display.zone.value;
  const size = (point: ReferencePoint): number => Math.abs(point.residual_s ?? 0);
  const rows = useMemo(() => [...source.points].sort((a, b) => size(b) - size(a)), [source]);
  const excludeOne = ({ mote, stated_time }: ReferencePoint): void =>
    exclude(store, { source: source.name, mote, from: stated_time, to: stated_time });
  const columns: Column<ReferencePoint>[] = [
    {
      title: "Mote",
      sortBy: (row) => row.mote,
      cell: (row) => (
        <Link onClick={() => display.open("segments", { segment: row.segment })}>Mote {store.idOf(row.mote)}</Link>
      ),
    },
    { title: "Reboot", cell: (row) => row.reboot_count },
    { title: "Clock", kind: "number", cell: (row) => row.local_clock },
    { title: "It says", sortBy: (row) => row.stated_time, cell: (row) => showTime(row.stated_time, zone, "ms") },
    { title: "Residual", kind: "number", sortBy: size, cell: (row) => signed(row.residual_s) },
    { title: "Verdict", sortBy: (row) => row.verdict, cell: (row) => row.verdict },
    {
      title: "Actions",
      kind: "actions",
      cell: (row) => row.verdict !== "excluded" && <Link onClick={() => excludeOne(row)}>Exclude this one</Link>,
    },
  ];
  return (
    <Card title={`References of ${source.name}, furthest off first`}>
      <Table label="References" rows={rows} columns={columns} pageSize={10} />
    </Card>
  );
}

export function References({ result }: { result: Reconstruction }): JSX.Element {
  const { store } = useShared();
  const { sources } = result.report;
  const [wanted, setWanted] = useKept("source", "", "files");
  const shown =
    sources.find((source) => source.name === wanted) ?? [...sources].sort((a, b) => b.rejected - a.rejected)[0];
  const evidence = useAnswer((current) => current.referenceEvidence(), []).answer?.find(
    (source) => source.name === shown?.name,
  );
  const columns: Column<SourceReport>[] = [
    {
      title: "Source",
      kind: "text",
      cell: (row) => (row === shown ? <b>{row.name}</b> : <Link onClick={() => setWanted(row.name)}>{row.name}</Link>),
    },
    { title: "Used", kind: "number", cell: (row) => whole(row.used) },
    { title: "Rejected", kind: "number", cell: (row) => whole(row.rejected) },
    { title: "Excluded", kind: "number", cell: (row) => whole(row.excluded) },
    { title: "Noise", kind: "number", cell: (row) => duration(row.noise_s) },
    {
      title: "Actions",
      kind: "actions",
      cell: (row) =>
        row.used + row.rejected > 0 && (
          <Link label={`Exclude source ${row.name}`} onClick={() => exclude(store, { source: row.name })}>
            Exclude source
          </Link>
        ),
    },
  ];
  return (
    <>
      <Heading
        title="References"
        lead="A reference ties a mote’s clock to real time. Its residual is how much later it says it was than the result does."
      />
      <Card>
        {sources.length > 0 ? (
          <Table label="Sources" rows={sources} columns={columns} pageSize={6} />
        ) : result.diagnostics.some(({ code }) => code === "no_references") ? (
          <p>There are no references. Drop a table of them, or add one below.</p>
        ) : (
          <p>
            None of the references could be used, and the verdict’s warnings say why. Correct them, or add one below.
          </p>
        )}
      </Card>
      {shown && <SourceAccuracy source={shown} result={result} />}
      {evidence && <SourcePlots key={evidence.name} source={evidence} />}
      {shown && shown.rejections.length > 0 && <Rejections source={shown} />}
      <DeploymentPeriod isBelowPlots={evidence !== undefined} />
      <div class="columns two">
        <Exclusions sources={sources.map((source) => source.name)} />
        <AddReference />
      </div>
      {evidence && <ReferenceTable source={evidence} />}
    </>
  );
}
