import type { JSX } from "preact";
import { useCallback, useEffect, useMemo, useRef } from "preact/hooks";
import type uPlot from "uplot";
import type { Reconstruction } from "#api";
import { extent, padded, type Range } from "../lists";
import { Card, Check, Heading, StatusName, Switch } from "../parts/basics";
import { usePage } from "../parts/table";
import { Chart, type Drawing, type Hit, type Palette } from "../plots/chart";
import { type Colouring, ERROR_BANDS, type Lane, lanesOf, paintLanes, type Placed } from "../plots/lanes";
import { MarkKey } from "../plots/marks";
import { REFERENCE_LOOKS } from "../plots/residuals";
import { useZoom, ZoomButtons } from "../plots/zoom";
import { useAnswer, useKept, useShared } from "../state/context";
import { showTime } from "../times";
import { counted, duration, GAP_CAUSES, HOUR_S, plusMinus, segmentName, whole } from "../words";

/** A canvas has a greatest height, and a longer one is slower to redraw. */
const LANES_A_PAGE = 120;
const AXIS_HEIGHT = 52;
const WANTED_HEIGHT = 490;
const REACH_PIXELS = 4;

function describe(segment: Placed, zone: string): string[] {
  const rows = segment.has_log ? counted(segment.rows, "row") : "known only from its neighbours";
  const error = segment.worst_error_s === null ? "" : `, at worst ${plusMinus(segment.worst_error_s)}`;
  return [
    segmentName(segment),
    `${segment.status}, ${rows}${error}`,
    `${showTime(segment.start_time, zone, "minute")} to ${showTime(segment.end_time, zone, "minute")}`,
  ];
}

function distance(segment: Placed, time: number): number {
  return Math.max(segment.start_time - time, time - segment.end_time, 0);
}

function nearest(lane: Lane | undefined, time: number): Placed | undefined {
  return lane?.segments.reduce<Placed | undefined>(
    (best, next) => (best && distance(best, time) <= distance(next, time) ? best : next),
    undefined,
  );
}

/** Where an arrow key leads from the selected segment. */
function stepFrom(
  lanes: readonly Lane[],
  from: Placed | undefined,
  key: string,
  [start, end]: Range,
): Placed | undefined {
  const filled = lanes.filter((lane) => lane.segments.length > 0);
  const row = from ? filled.findIndex((lane) => lane.segments.includes(from)) : -1;
  if (!from || row < 0) return nearest(filled[0], start);
  const sign = key === "ArrowUp" || key === "ArrowLeft" ? -1 : 1;
  const own = filled[row]?.segments ?? [];
  if (key === "ArrowLeft" || key === "ArrowRight") return own[own.indexOf(from) + sign];
  return nearest(filled[row + sign], (Math.max(from.start_time, start) + Math.min(from.end_time, end)) / 2);
}

function Legend({ colouring }: { colouring: Colouring }): JSX.Element {
  const band = (limit: number, index: number): JSX.Element => (
    <span class="key">
      <i class="swatch" style={{ background: `var(--error-${index})` }} />
      {limit < Infinity ? `< ${duration(limit)}` : "more"}
    </span>
  );
  return (
    <p class="legend">
      {colouring === "error" ? (
        ERROR_BANDS.map(band)
      ) : (
        <>
          <StatusName status="anchored" />
          <StatusName status="linked" />
        </>
      )}
      <StatusName status="bounded" />
      <span class="key">
        <i class="swatch gap" />
        no records
      </span>
      <span class="key">
        <i class="swatch missing" />
        not downloaded
      </span>
      <span class="key">
        <i class="swatch reboot" />
        reboot
      </span>
      {Object.values(REFERENCE_LOOKS).map(({ mark, colour, name }) => (
        <MarkKey mark={mark} colour={colour}>
          {name}
        </MarkKey>
      ))}
    </p>
  );
}

export function Timeline({ result }: { result: Reconstruction }): JSX.Element {
  const { display } = useShared();
  const zone = display.zone.value;
  const hasErrors = result.summary.worst_error_s !== null;
  const [wanted, setColouring] = useKept<Colouring>("colouring", "status");
  const colouring = hasErrors ? wanted : "status";
  const [showHeard, setShowHeard] = useKept("show heard motes", false);
  const [selectedId, select] = useKept<number | undefined>("selected on the timeline", undefined, "files");
  const { answer: sources, isFresh } = useAnswer((current) => current.referenceEvidence(), []);

  const every = useMemo(
    () =>
      lanesOf(result.segments, isFresh ? (sources ?? []).flatMap((source) => source.points) : [], result.report.gaps),
    [result, sources, isFresh],
  );
  const wantedLanes = useMemo(() => every.filter((lane) => showHeard || lane.hasLog), [every, showHeard]);
  const { shown: lanes, pager } = usePage(wantedLanes, LANES_A_PAGE, "motes");
  const placed = useMemo(() => wantedLanes.flatMap((lane) => lane.segments), [wantedLanes]);
  const period = useMemo(() => {
    const gapEnds = wantedLanes.flatMap((lane) => lane.gaps.map((gap) => gap.to));
    return extent([...placed.flatMap((segment) => [segment.start_time, segment.end_time]), ...gapEnds]);
  }, [placed]);
  const selected = placed.find((segment) => segment.id === selectedId);
  const selection = useRef(selectedId);
  selection.current = selectedId;

  // Coming back from a segment finds the timeline as it was left.
  const [left, leave] = useKept<{ result: Reconstruction; range: Range } | undefined>(
    "timeline range",
    undefined,
    "files",
  );
  const zoom = useZoom(padded(period ?? [0, 0], 0.01, HOUR_S), left?.result === result ? left.range : undefined);
  useEffect(() => leave({ result, range: zoom.range }), [...zoom.range]);

  const pitch = Math.max(10, Math.min(30, Math.floor(WANTED_HEIGHT / lanes.length)));
  const draw = useCallback(
    (palette: Palette): Drawing => {
      const perLane = (text: (lane: Lane) => string, size: number): uPlot.Axis => ({
        size,
        font: `${Math.min(pitch, 12)}px ${palette("font")}`,
        grid: { show: false },
        ticks: { show: false },
        space: 1,
        splits: () => lanes.map((_, index) => -index - 0.5),
        values: () => lanes.map(text),
      });
      const names = perLane((lane) => `Mote ${lane.name}`, 52 + 7 * Math.max(...lanes.map((lane) => lane.name.length)));
      const untimed = perLane(
        (lane) => (lane.untimedRows > 0 ? `${whole(lane.untimedRows)} untimed` : ""),
        lanes.some((lane) => lane.untimedRows > 0) ? 104 : 20,
      );
      return {
        axes: [
          { side: 0, size: 24, space: 104 },
          { ...names, stroke: palette("ink") },
          { ...untimed, side: 1, stroke: palette("warning") },
        ],
        paint: (plot) => paintLanes(plot, lanes, palette, colouring, selection.current),
      };
    },
    [lanes, colouring],
  );

  const open = (segment: Placed): void => {
    select(segment.id);
    display.open("segments", { segment: segment.id });
  };
  const hit = (plot: uPlot, x: number, y: number): Hit | undefined => {
    const time = plot.posToVal(x, "x");
    const lane = lanes[Math.floor(-plot.posToVal(y, "y"))];
    const [segment, gap] = [nearest(lane, time), lane?.gaps.find(({ from, to }) => from <= time && time <= to)];
    if (!segment || (!gap && distance(segment, time) > plot.posToVal(x + REACH_PIXELS, "x") - time)) return undefined;
    const why = gap ? [`${GAP_CAUSES[gap.cause]}: no records for ${duration(gap.to - gap.from)}`] : [];
    return { lines: [...describe(segment, zone), ...why], open: () => open(segment) };
  };
  const onKey = (key: string): boolean => {
    if (key === "Enter" && selected) open(selected);
    if (!key.startsWith("Arrow")) return key === "Enter";
    const next = stepFrom(lanes, selected, key, zoom.range);
    if (!next) return true;
    select(next.id);
    const [start, end] = zoom.range;
    if (next.end_time < start || next.start_time > end) zoom.pan((next.start_time - start) / (end - start) - 0.2);
    return true;
  };

  if (!period)
    return (
      <Heading
        title="Timeline"
        lead="No segment has a time, so there is nothing to draw. The verdict says what is missing."
      />
    );
  return (
    <>
      <Heading title="Timeline">
        <div class="row">
          {every.some((lane) => !lane.hasLog) && (
            <Check label="Motes without a dump" checked={showHeard} onChange={setShowHeard} />
          )}
          {hasErrors && (
            <Switch
              label="Colour by"
              value={colouring}
              onChange={setColouring}
              options={[
                ["status", "Status"],
                ["error", "Worst error"],
              ]}
            />
          )}
          <ZoomButtons zoom={zoom} />
        </div>
      </Heading>
      <Card>
        <Legend colouring={colouring} />
        <Chart
          label={`Timeline of ${counted(lanes.length, "mote")}. Arrow keys select a segment, and Enter opens it`}
          height={AXIS_HEIGHT + pitch * lanes.length}
          draw={draw}
          x={zoom.range}
          y={[-lanes.length, 0]}
          zoom={zoom}
          hit={hit}
          onKey={onKey}
          repaintOn={selectedId}
        />
        <div class="row caption">
          <p aria-live="polite">
            {selected
              ? describe(selected, zone).join(" · ")
              : "Drag or Ctrl + wheel to zoom. Click a segment to open it, or use the arrow keys and Enter."}
          </p>
          <p data-shown-period>
            Showing {showTime(zoom.range[0], zone, "minute")} to {showTime(zoom.range[1], zone, "minute")}
          </p>
        </div>
        {pager}
      </Card>
    </>
  );
}
