/** Lines and marks against time. */
import type { JSX } from "preact";
import { useCallback, useMemo } from "preact/hooks";
import type uPlot from "uplot";
import { extent, padded, type Range, sum } from "../lists";
import { useShared } from "../state/context";
import { showTime } from "../times";
import { Chart, type Drawing, type Hit, type Palette } from "./chart";
import { clipped, type Mark, stamper } from "./marks";
import type { Scale } from "./scales";
import type { Zoom } from "./zoom";

export interface Series {
  colour: string;
  /** A line when not given. */
  mark?: Mark;
  dash?: number[];
  time: number[];
  /** A line breaks at null. */
  value: (number | null)[];
  describe: (index: number) => Hit;
}

interface Props {
  label: string;
  axisTitle: string;
  /** Memoised, as is `scale`. */
  series: Series[];
  scale: Scale;
  zoom: Zoom;
  height: number;
  /** Values that the axis always reaches. */
  reach?: Range;
}

const HIT_RADIUS = 24;
const DENSE_POINTS = 5000;

/** Unlike uPlot's own line, this shows a sample that stands alone between two gaps. */
function linePaths({ time }: Series, placed: (number | null)[]): uPlot.Series.PathBuilder {
  return (plot) => {
    const stroke = new Path2D();
    placed.forEach((value, index) => {
      if (value === null) return;
      const [x, y] = [plot.valToPos(time[index] ?? 0, "x", true), plot.valToPos(value, "y", true)];
      if ((placed[index - 1] ?? null) === null) stroke.moveTo(x - devicePixelRatio, y);
      stroke.lineTo(x, y);
    });
    return { stroke, fill: null, flags: 0 };
  };
}

function markPaths({ time }: Series, placed: (number | null)[], mark: Mark, colour: string): uPlot.Series.PathBuilder {
  return (plot) => {
    const stamp = stamper(plot.ctx, mark, colour);
    clipped(plot.ctx, plot.bbox, () => {
      placed.forEach((value, index) => {
        if (value !== null) stamp(plot.valToPos(time[index] ?? 0, "x", true), plot.valToPos(value, "y", true));
      });
    });
    return null;
  };
}

export function TimePlot({ label, axisTitle, series, scale, zoom, height, reach }: Props): JSX.Element {
  const zone = useShared().display.zone.value;
  const placed = useMemo(
    () => series.map((one) => one.value.map((value) => (value === null ? null : scale.place(value)))),
    [series, scale],
  );

  const draw = useCallback(
    (palette: Palette): Drawing => ({
      axes: [{}, { label: axisTitle, size: 64, space: 28, ...scale.axis }],
      series: series.map((one, index) => {
        const [y, stroke] = [placed[index] ?? [], palette(one.colour)];
        const paths = one.mark ? markPaths(one, y, one.mark, stroke) : linePaths(one, y);
        // Dashes and thickness are lost among dense lines, and take many times longer to draw.
        const isDense = sum(series, (line) => line.time.length) > DENSE_POINTS;
        const [width, dash] = isDense ? [1 / devicePixelRatio, []] : [1.5, one.dash ?? []];
        return {
          x: one.time,
          y,
          options: { stroke, paths, width, dash: dash.map((length) => length * devicePixelRatio) },
        };
      }),
    }),
    [placed, axisTitle],
  );

  const [from, to] = zoom.range;
  const y = useMemo((): Range => {
    const isShown = (time = NaN): boolean => time >= from && time <= to;
    const ends = series.flatMap(
      (one, which) => extent((placed[which] ?? []).filter((_, index) => isShown(one.time[index]))) ?? [],
    );
    const found = extent([...ends, ...(reach ?? [])]) ?? [0, 1];
    return padded(found, 0.08, Math.abs(found[0]) * 0.01 || 0.001);
  }, [placed, from, to]);

  const hit = (plot: uPlot, left: number, top: number): Hit | undefined => {
    let nearest = { distance: HIT_RADIUS, which: -1, index: 0 };
    const [earliest, latest] = [plot.posToVal(left - HIT_RADIUS, "x"), plot.posToVal(left + HIT_RADIUS, "x")];
    series.forEach((one, which) => {
      one.time.forEach((time, index) => {
        const value = placed[which]?.[index] ?? null;
        if (value === null || time < earliest || time > latest) return;
        const distance = Math.hypot(plot.valToPos(time, "x") - left, plot.valToPos(value, "y") - top);
        if (distance <= nearest.distance) nearest = { distance, which, index };
      });
    });
    const one = series[nearest.which];
    const found = one?.describe(nearest.index);
    return found && { ...found, lines: [...found.lines, showTime(one?.time[nearest.index] ?? null, zone)] };
  };

  return <Chart label={label} height={height} draw={draw} x={zoom.range} y={y} zoom={zoom} hit={hit} />;
}
