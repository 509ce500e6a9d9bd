import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import { type Reconstruction, type SegmentReport, STATUSES } from "#api";
import { Card, Check, Choice, Heading, Link, StatusName } from "../parts/basics";
import { type Column, Table } from "../parts/table";
import { useKept, useShared } from "../state/context";
import { showTime } from "../times";
import { duration, isTimed, moteName, plusMinus, rebootName, segmentName, skew, whole, withoutFlags } from "../words";
import { Segment } from "./segment";

const length = (segment: SegmentReport): number => segment.last_local_s - segment.first_local_s;

/** Segments without rows come last. */
export function SegmentTable({
  segments,
  pageSize,
}: {
  segments: readonly SegmentReport[];
  pageSize: number;
}): JSX.Element {
  const { display } = useShared();
  const zone = display.zone.value;
  const rows = useMemo(() => [...segments].sort((a, b) => Number(b.rows > 0) - Number(a.rows > 0)), [segments]);
  const open = (segment: SegmentReport): void =>
    display.open("segments", { segment: segment.id, mote: display.mote.value });
  const columns: Column<SegmentReport>[] = [
    {
      title: "Mote",
      sortBy: (row) => row.mote,
      cell: (row) => (
        <Link label={segmentName(row)} onClick={() => open(row)}>
          Mote {moteName(row)}
        </Link>
      ),
    },
    { title: "Reboot", sortBy: (row) => row.reboot_count, cell: rebootName },
    {
      title: "Status",
      sortBy: (row) => STATUSES.indexOf(row.status),
      cell: (row) => <StatusName status={row.status} />,
    },
    {
      title: "Rows",
      kind: "number",
      sortBy: (row) => row.rows,
      cell: (row) => (row.has_log ? whole(row.rows) : <span class="quiet">no dump</span>),
    },
    { title: "Start", sortBy: (row) => row.start_time, cell: (row) => showTime(row.start_time, zone) },
    { title: "Length", kind: "number", sortBy: length, cell: (row) => duration(length(row)) },
    { title: "Skew", kind: "number", sortBy: (row) => row.skew_ppm, cell: (row) => skew(row.skew_ppm) },
    {
      title: "Typical error",
      kind: "number",
      sortBy: (row) => row.median_error_s,
      cell: (row) => plusMinus(row.median_error_s),
    },
    {
      title: "Worst error",
      kind: "number",
      sortBy: (row) => row.worst_error_s,
      cell: (row) => plusMinus(row.worst_error_s),
    },
    { title: "Anchors", kind: "number", sortBy: (row) => row.anchors, cell: (row) => whole(row.anchors) },
    { title: "References", kind: "number", sortBy: (row) => row.references, cell: (row) => whole(row.references) },
  ];
  const why = (row: SegmentReport): JSX.Element | false =>
    row.rows > 0 &&
    row.reason !== null && (
      <p class="quiet">
        {row.reason} {withoutFlags(row.rescue ?? "")}
      </p>
    );
  return (
    <Table label="Segments" rows={rows} columns={columns} pageSize={pageSize} rowKey={(row) => row.id} detail={why} />
  );
}

export function Segments({ result }: { result: Reconstruction }): JSX.Element {
  const { display } = useShared();
  const [untimedOnly, setUntimedOnly] = useKept("untimed only", false);
  const mote = display.mote.value;
  const motes = useMemo(
    () => [...new Map(result.segments.map(({ mote, mote_name }) => [String(mote), mote_name ?? String(mote)]))],
    [result],
  );
  const shown = useMemo(() => {
    const isLost = (segment: SegmentReport): boolean => !isTimed(segment.status) && segment.rows > 0;
    const kept = result.segments.filter(
      (segment) => (mote === undefined || segment.mote === mote) && (!untimedOnly || isLost(segment)),
    );
    // Whoever asks for one mote wants to see its trouble first.
    return mote === undefined ? kept : kept.sort((a, b) => Number(isLost(b)) - Number(isLost(a)));
  }, [result, mote, untimedOnly]);

  const selected = result.segments[display.segment.value ?? -1];
  if (selected) return <Segment key={selected.id} result={result} segment={selected} />;
  return (
    <>
      <Heading
        title="Segments"
        lead="A segment is one run of a mote’s clock, from a reboot to the next. Open one to see what its time rests on."
      >
        <div class="row inline">
          <Check label="Untimed only" checked={untimedOnly} onChange={setUntimedOnly} />
          <Choice
            label="Mote"
            value={String(mote ?? "")}
            options={[["", "All"], ...motes]}
            onChange={(value) => (display.mote.value = value === "" ? undefined : Number(value))}
          />
        </div>
      </Heading>
      <Card>
        {shown.length > 0 ? <SegmentTable segments={shown} pageSize={50} /> : <p class="quiet">No segment matches.</p>}
      </Card>
    </>
  );
}
