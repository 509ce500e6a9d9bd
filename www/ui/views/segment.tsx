/** One segment: its clock, and what its time rests on. */
import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import type { AnchorPoint, CurvePoint, Reconstruction, SegmentEvidence, SegmentReport } from "#api";
import { extent, padded } from "../lists";
import { Card, Facts, Heading, StatusName, Switch } from "../parts/basics";
import { AnchorGraph } from "../plots/anchor-graph";
import type { Hit } from "../plots/chart";
import { referenceResiduals, ResidualPlot, residualsOf } from "../plots/residuals";
import { durations } from "../plots/scales";
import { type Series, TimePlot } from "../plots/time-plot";
import { useZoom, ZoomButtons } from "../plots/zoom";
import { useAnswer, useKept, useShared } from "../state/context";
import { showTime } from "../times";
import {
  counted,
  duration,
  MINUTE_S,
  plusMinus,
  rough,
  segmentName,
  signed,
  skew,
  STATUS_MEANING,
  whole,
  withoutFlags,
} from "../words";

interface Props {
  result: Reconstruction;
  segment: SegmentReport;
}

const PLOT_HEIGHT = 196;
const CURVES = {
  error: {
    title: "Error (95%)",
    scale: durations((seconds) => (seconds < 0 ? "" : duration(seconds))),
    spell: plusMinus,
    of: (point: CurvePoint) => point.error_s,
  },
  drift: {
    title: "Ahead of a steady clock",
    scale: durations(),
    spell: signed,
    of: (point: CurvePoint) => point.drift_s,
  },
};

function Plots({ result, segment, evidence }: Props & { evidence: SegmentEvidence }): JSX.Element {
  const { store, display } = useShared();
  const [wanted, setWanted] = useKept<keyof typeof CURVES>("curve", "error");
  const { title, scale, spell, of } = CURVES[segment.drifts ? wanted : "error"];
  const zoom = useZoom(padded(extent(evidence.curve.map((point) => point.time)) ?? [0, 0], 0.02, MINUTE_S));

  const curve = useMemo((): Series[] => {
    const value = evidence.curve.map(of);
    return [
      {
        colour: "anchored",
        time: evidence.curve.map((point) => point.time),
        value,
        describe: (index) => ({ lines: [spell(value[index] ?? null)] }),
      },
    ];
  }, [evidence, of]);

  const residuals = useMemo(() => {
    const describe = (point: AnchorPoint): Hit => {
      const neighbour = result.segments[point.neighbour];
      return {
        lines: [signed(point.residual_s), neighbour ? segmentName(neighbour) : ""],
        open: () => display.open("segments", { segment: point.neighbour }),
      };
    };
    const anchors = (rejected: boolean): AnchorPoint[] =>
      evidence.anchors.filter((point) => point.rejected === rejected);
    return [
      residualsOf(anchors(false), { name: "anchor", mark: "dot", colour: "anchored" }, describe),
      residualsOf(anchors(true), { name: "rejected anchor", mark: "cross", colour: "bounded" }, describe),
      ...referenceResiduals(evidence.references, store.idOf),
    ];
  }, [evidence]);

  const curves = segment.drifts && (
    <Switch
      label="Curve"
      value={wanted}
      onChange={setWanted}
      options={[
        ["error", "Error"],
        ["drift", "Drift"],
      ]}
    />
  );
  return (
    <div class="columns two">
      <Card title={of === CURVES.error.of ? "Error over time" : "Drift over time"} tools={curves}>
        {evidence.curve.some((point) => of(point) !== null) ? (
          <TimePlot
            label={title}
            axisTitle={title}
            series={curve}
            scale={scale}
            zoom={zoom}
            height={PLOT_HEIGHT + 22}
            reach={[0, 0.001]}
          />
        ) : (
          <p class="quiet">The {result.summary.method} method gives no errors. The joint method does.</p>
        )}
      </Card>
      <Card title="Residuals" tools={<ZoomButtons zoom={zoom} />}>
        {residuals.some((series) => series.time.length > 0) ? (
          <ResidualPlot label="Residuals of this segment" series={residuals} zoom={zoom} height={PLOT_HEIGHT} />
        ) : (
          <p class="quiet">No anchor or reference bears on this segment.</p>
        )}
      </Card>
    </div>
  );
}

export function Segment({ result, segment }: Props): JSX.Element {
  const { display } = useShared();
  const zone = display.zone.value;
  const { answer, isFresh } = useAnswer((current) => current.segmentEvidence(segment.id), [segment.id]);
  const evidence = isFresh ? answer : undefined;
  const { id, mote, reboot_count } = segment;
  const go = (text: string, to: number | undefined): JSX.Element => (
    <button
      type="button"
      disabled={to !== undefined && !result.segments[to]}
      onClick={() => display.open("segments", { segment: to, mote: display.mote.value })}
    >
      {text}
    </button>
  );
  const goodness: [string, string][] =
    segment.chi === null ? [] : [["χ, df", `${rough(segment.chi)} s², ${whole(segment.df ?? 0)}`]];
  const traits = [
    !segment.has_log && "known only from its neighbours",
    segment.wraps > 0 && `its clock wrapped ${counted(segment.wraps, "time")}`,
    segment.drifts && "its clock drifts",
  ];
  return (
    <>
      <Heading
        title={segmentName(segment)}
        lead={
          <>
            <StatusName status={segment.status} />:{" "}
            {[STATUS_MEANING[segment.status], ...traits].filter(Boolean).join("; ")}.
          </>
        }
      >
        <div class="row">
          <button type="button" onClick={() => display.open("references", { draft: { mote, reboot_count } })}>
            Add a reference
          </button>
          <div class="switch">
            {go("Previous", id - 1)}
            {go("All segments", undefined)}
            {go("Next", id + 1)}
          </div>
        </div>
      </Heading>
      <Card>
        <Facts
          large
          items={[
            ["Boot time", showTime(segment.boot_time, zone, "ms")],
            ["Last record", showTime(segment.end_time, zone)],
            ["Skew", skew(segment.skew_ppm)],
            ["Typical error", plusMinus(segment.median_error_s)],
            ["Worst error", plusMinus(segment.worst_error_s)],
            ["Rows", whole(segment.rows)],
            ["Anchors", whole(segment.anchors)],
            ["References", whole(segment.references)],
            ...goodness,
          ]}
        />
        {segment.reason !== null && (
          <p class="callout">
            {segment.reason} <b>{withoutFlags(segment.rescue ?? "")}</b>
          </p>
        )}
      </Card>
      {evidence && evidence.curve.length > 0 && <Plots result={result} segment={segment} evidence={evidence} />}
      {evidence && (
        <Card
          title="Anchors that lead to a reference"
          tools={
            result.summary.method === "joint" &&
            evidence.path.length > 0 && <span class="quiet">One way is drawn; the joint method uses them all.</span>
          }
        >
          <AnchorGraph segment={segment} evidence={evidence} segments={result.segments} />
        </Card>
      )}
    </>
  );
}
