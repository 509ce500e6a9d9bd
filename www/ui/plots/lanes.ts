/** Paints the timeline: a lane for each mote, with its segments, reboots, gaps and references. */
import type uPlot from "uplot";
import type { Gap, ReferencePoint, SegmentReport } from "#api";
import { grouped, sum } from "../lists";
import { isTimed, moteName } from "../words";
import type { Palette } from "./chart";
import { clipped, stamper } from "./marks";
import { REFERENCE_LOOKS } from "./residuals";

export type Placed = SegmentReport & { start_time: number; end_time: number };

export type PlacedGap = Gap & { from: number; to: number };

export interface Lane {
  mote: number;
  name: string;
  hasLog: boolean;
  /** Those with a time, earliest first. */
  segments: Placed[];
  references: ReferencePoint[];
  gaps: PlacedGap[];
  untimedRows: number;
}

export type Colouring = "status" | "error";

/** Each band's upper end in seconds. Their colours run from light to dark, so they read without hue. */
export const ERROR_BANDS = [0.01, 0.1, 1, 10, 60, Infinity];

function isPlaced(segment: SegmentReport): segment is Placed {
  return segment.start_time !== null && segment.end_time !== null;
}

/** Motes that were only heard by others come last. */
export function lanesOf(
  segments: readonly SegmentReport[],
  references: readonly ReferencePoint[],
  gaps: readonly Gap[],
): Lane[] {
  const placedGaps = gaps.filter((gap): gap is PlacedGap => gap.from !== null && gap.to !== null);
  const byLog = grouped(placedGaps, ({ mote, device }) => `${mote} ${device}`);
  const bySegment = grouped(references, (reference) => reference.segment);
  const lanes = [...grouped(segments, moteName)].map(([name, own]): Lane => {
    const placed = own.filter(isPlaced).sort((a, b) => a.start_time - b.start_time);
    return {
      mote: own[0]?.mote ?? 0,
      name,
      hasLog: own.some((segment) => segment.has_log),
      segments: placed,
      references: placed.flatMap((segment) => bySegment.get(segment.id) ?? []),
      gaps: byLog.get(`${own[0]?.mote ?? 0} ${own[0]?.device ?? 0}`) ?? [],
      untimedRows: sum(own, (segment) => (isTimed(segment.status) ? 0 : segment.rows)),
    };
  });
  return lanes.sort((a, b) => Number(b.hasLog) - Number(a.hasLog));
}

function hatching(canvas: CanvasRenderingContext2D, colour: string): CanvasPattern | string {
  const size = Math.round(5 * devicePixelRatio);
  const tile = Object.assign(document.createElement("canvas"), { width: size, height: size });
  const pen = tile.getContext("2d");
  if (!pen) return colour;
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2 * devicePixelRatio });
  pen.stroke(new Path2D(`M${-size} ${size}L${size} ${-size}M0 ${size}L${size} 0M0 ${2 * size}L${2 * size} 0`));
  return canvas.createPattern(tile, "repeat") ?? colour;
}

function colourOf({ status, worst_error_s: error }: Placed, colouring: Colouring): string {
  if (colouring === "status") return status;
  return error === null ? "unknown" : `error-${ERROR_BANDS.findIndex((limit) => error < limit)}`;
}

export function paintLanes(
  plot: uPlot,
  lanes: readonly Lane[],
  palette: Palette,
  colouring: Colouring,
  selected: number | undefined,
): void {
  const { ctx: canvas, bbox } = plot;
  const [pixel, pitch] = [Math.max(1, Math.round(devicePixelRatio)), bbox.height / lanes.length];
  const hatched = hatching(canvas, palette("bounded"));
  const xOf = (time: number): number =>
    Math.round(Math.min(Math.max(plot.valToPos(time, "x", true), bbox.left - 9), bbox.left + bbox.width + 9));
  // A halo sets each kind of mark off from the bars, and from the kinds under it.
  const stamps = Object.entries(REFERENCE_LOOKS).flatMap(([verdict, { mark, colour }]) => [
    { verdict, stamp: stamper(canvas, mark, palette("card"), true) },
    { verdict, stamp: stamper(canvas, mark, palette(colour)) },
  ]);

  const band = (from: number, to: number, middle: number, height: number, fill: CanvasPattern | string): void => {
    canvas.fillStyle = fill;
    canvas.fillRect(
      from,
      Math.round(middle - height / 2),
      Math.max(to - from, pixel),
      Math.max(Math.round(height), pixel),
    );
  };

  const paintSegment = (segment: Placed, middle: number): void => {
    const [from, to] = [xOf(segment.start_time), xOf(segment.end_time)];
    if (to < bbox.left || from > bbox.left + bbox.width) return;
    const fill = segment.status === "bounded" ? hatched : palette(colourOf(segment, colouring));
    band(from, to, middle, pixel, palette("quiet"));
    if (segment.has_log) {
      // Height tells anchored from linked where colour cannot.
      const height = pitch * (segment.status === "linked" ? 0.5 : 0.72);
      let start = from;
      for (const [gapStart, gapEnd] of segment.gaps) {
        band(start, xOf(gapStart), middle, height, fill);
        start = xOf(gapEnd);
      }
      band(start, to, middle, height, fill);
    }
    band(from, from, middle, pitch * (segment.has_log ? 0.8 : 0.4), palette("reboot"));
    if (segment.id === selected) {
      Object.assign(canvas, { strokeStyle: palette("ink"), lineWidth: 2 * pixel });
      canvas.strokeRect(from - pixel, middle - pitch / 2, to - from + 2 * pixel, pitch);
    }
  };

  clipped(canvas, bbox, () => {
    lanes.forEach((lane, index) => {
      const middle = bbox.top + (index + 0.5) * pitch;
      if (index % 2 === 1) band(bbox.left, bbox.left + bbox.width, middle, pitch, palette("stripe"));
      for (const segment of lane.segments) paintSegment(segment, middle);
      for (const { cause, from, to } of lane.gaps) {
        if (cause !== "silent" && cause !== "unclear")
          band(xOf(from), xOf(to), middle, pitch * 0.2, palette("critical"));
      }
      for (const { verdict, stamp } of stamps) {
        for (const reference of lane.references) if (reference.verdict === verdict) stamp(xOf(reference.time), middle);
      }
    });
  });
}
