/** For each mote, a field by day and hour. Daylight makes a level band, and a wrong time shifts it. */
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { DayByHour, DayGrid } from "#api";
import { useShared } from "../state/context";
import { showDate } from "../times";
import { DAY_S, moteName } from "../words";

const HOURS = 24;
/** From night to noon. It rises evenly in lightness, so it also reads in grey. */
const RAMP = [
  [24, 30, 74],
  [48, 96, 150],
  [92, 168, 160],
  [255, 232, 120],
] as const;

function colour(share: number): number[] {
  const place = Math.min(1, Math.max(0, share)) * (RAMP.length - 1);
  const step = Math.min(RAMP.length - 2, Math.floor(place));
  const [from = RAMP[0], to = RAMP[0]] = RAMP.slice(step);
  return from.map((value, channel) => value + ((to[channel] ?? 0) - value) * (place - step));
}

function paint(canvas: HTMLCanvasElement, { means }: DayGrid): void {
  const context = canvas.getContext("2d");
  if (!context) return;
  const sorted = Float64Array.from(means.filter((mean) => mean !== null)).sort();
  const [low = 0, high = 0] = [0.02, 0.98].map((share) => sorted[Math.floor(share * sorted.length)]);
  const image = context.createImageData(canvas.width, HOURS);
  means.forEach((mean, cell) => {
    if (mean === null) return;
    const pixel = (cell % HOURS) * canvas.width + Math.floor(cell / HOURS);
    image.data.set([...colour(high > low ? (mean - low) / (high - low) : 0.5), 255], 4 * pixel);
  });
  context.putImageData(image, 0, 0);
}

function Grid({ grid, columns, field }: { grid: DayGrid; columns: number; field: string }): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  useEffect(() => {
    if (canvas.current) paint(canvas.current, grid);
  }, [grid]);
  const name = `Mote ${moteName({ ...grid, mote_name: useShared().store.idOf(grid.mote) })}`;
  return (
    <>
      <figcaption>{name}</figcaption>
      <div class="hours" aria-hidden="true">
        <span>0 h</span>
        <span>12 h</span>
        <span>24 h</span>
      </div>
      <canvas ref={canvas} width={columns} height={HOURS} role="img" aria-label={`${name}: ${field} by day and hour`} />
    </>
  );
}

export function DayGrids({ days, field }: { days: DayByHour; field: string }): JSX.Element {
  const zone = useShared().display.zone.value;
  const dateOf = (day: number): string | undefined => showDate(days.start + (day + 0.5) * DAY_S, zone);
  return (
    <div class="day-grids">
      {days.grids.map((grid) => (
        <figure key={`${grid.mote} ${grid.device}`}>
          <Grid grid={grid} columns={days.columns} field={field} />
          <div class="days" aria-hidden="true">
            <span>{dateOf(0)}</span>
            <span>{dateOf(days.columns * days.days_per_column - 1)}</span>
          </div>
        </figure>
      ))}
    </div>
  );
}
