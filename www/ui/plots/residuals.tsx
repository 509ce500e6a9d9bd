/** How far references and anchors lie from the result: over time, and as a distribution. */
import type { JSX } from "preact";
import { useCallback, useMemo } from "preact/hooks";
import uPlot from "uplot";
import type { Histogram, ReferencePoint, Verdict } from "#api";
import { extent } from "../lists";
import { counted, signed, whole } from "../words";
import { Chart, type Drawing, type Hit, type Palette } from "./chart";
import { type Mark, MarkKey } from "./marks";
import { compressedDurations, durations } from "./scales";
import { type Series, TimePlot } from "./time-plot";
import type { Zoom } from "./zoom";

export interface Look {
  name: string;
  mark: Mark;
  colour: string;
}

export const REFERENCE_LOOKS: Record<Verdict, Look> = {
  used: { name: "reference", mark: "diamond", colour: "reference" },
  rejected: { name: "rejected", mark: "cross", colour: "critical" },
  excluded: { name: "excluded by you", mark: "square", colour: "quiet" },
};

export type Residuals = Series & Look;

export function residualsOf<Point extends { time: number; residual_s: number | null }>(
  points: Point[],
  look: Look,
  describe: (point: Point) => Hit,
): Residuals {
  const hit = (index: number): Hit => (points[index] ? describe(points[index]) : { lines: [] });
  return {
    ...look,
    time: points.map((point) => point.time),
    value: points.map((point) => point.residual_s),
    describe: hit,
  };
}

export function referenceResiduals(
  points: ReferencePoint[],
  idOf: (mote: number) => string,
  openSegment?: (id: number) => void,
): Residuals[] {
  const describe = (point: ReferencePoint): Hit => ({
    lines: [`${signed(point.residual_s)}, ${point.verdict}`, `Mote ${idOf(point.mote)}, from ${point.source}`],
    open: openSegment?.bind(null, point.segment),
  });
  return Object.entries(REFERENCE_LOOKS).map(([verdict, look]) =>
    residualsOf(
      points.filter((point) => point.verdict === verdict),
      look,
      describe,
    ),
  );
}

/** A linear axis would flatten the usual residuals when the largest is this many times their size. */
const COMPRESS_BEYOND = 50;

export function ResidualPlot({
  label,
  series,
  zoom,
  height,
}: {
  label: string;
  series: Residuals[];
  zoom: Zoom;
  height: number;
}): JSX.Element {
  const compressed = useMemo(() => {
    const sizeAt = (share: number, { value }: Series): number | null => {
      const sizes = Float64Array.from(
        value.filter((size) => size !== null),
        Math.abs,
      ).sort();
      return sizes[Math.floor((sizes.length - 1) * share)] ?? null;
    };
    const usual = Math.max(extent(series.map((one) => sizeAt(0.5, one)))?.[0] ?? 0, 0.001);
    const largest = extent(series.map((one) => sizeAt(1, one)))?.[1] ?? 0;
    return largest > COMPRESS_BEYOND * usual ? compressedDurations(usual) : undefined;
  }, [series]);
  const scale = useMemo(() => compressed ?? durations(), [compressed]);
  return (
    <>
      <TimePlot
        label={label}
        axisTitle={compressed ? "Residual (log scale)" : "Residual"}
        series={series}
        scale={scale}
        zoom={zoom}
        height={height}
        reach={[-0.001, 0.001]}
      />
      <p class="legend">
        {series
          .filter((one) => one.time.length > 0)
          .map((one) => (
            <MarkKey mark={one.mark} colour={one.colour}>
              {one.name}
            </MarkKey>
          ))}
      </p>
    </>
  );
}

export function HistogramPlot({
  label,
  histogram,
  height,
}: {
  label: string;
  histogram: Histogram;
  height: number;
}): JSX.Element {
  const { start_s, bin_s, counts } = histogram;
  const draw = useCallback(
    (palette: Palette): Drawing => ({
      axes: [
        { ...durations().axis, label: "Residual", size: 36, space: 64 },
        {
          label: "References",
          size: 44,
          space: 28,
          values: (_plot, ticks) => ticks.map((tick) => (Number.isInteger(tick) ? whole(tick) : "")),
        },
      ],
      series: [
        {
          x: counts.map((_, bin) => start_s + (bin + 0.5) * bin_s),
          y: counts,
          options: { fill: palette("anchored"), width: 0, paths: uPlot.paths.bars?.({ size: [0.88] }) },
        },
      ],
    }),
    [histogram],
  );
  const hit = (plot: uPlot, left: number): Hit | undefined => {
    const bin = Math.floor((plot.posToVal(left, "x") - start_s) / bin_s);
    const [count, from] = [counts[bin], start_s + bin * bin_s];
    return count === undefined
      ? undefined
      : { lines: [counted(count, "reference"), `${signed(from)} to ${signed(from + bin_s)}`] };
  };
  return (
    <Chart
      label={label}
      height={height}
      draw={draw}
      x={[start_s, -start_s]}
      y={[0, Math.max(1, ...counts) * 1.08]}
      hit={hit}
    />
  );
}
