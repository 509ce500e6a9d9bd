/** Ways to lay values along an axis. */
import type uPlot from "uplot";
import { DAY_S, exact, HOUR_S, MINUTE_S, signed, YEAR_S } from "../words";

export interface Scale {
  /** Where a value goes. */
  place: (value: number) => number;
  axis: uPlot.Axis;
}

export const NUMBERS: Scale = { place: (value) => value, axis: { values: (_plot, ticks) => ticks.map(exact) } };

const steps = (unit: number, ...counts: number[]): number[] => counts.map((count) => count * unit);
const ROUND_DURATIONS = [
  ...[1e-5, 1e-4, 1e-3, 0.01, 0.1].flatMap((unit) => steps(unit, 1, 2, 5)),
  ...[1, MINUTE_S].flatMap((unit) => steps(unit, 1, 2, 5, 10, 30)),
  ...steps(HOUR_S, 1, 2, 6, 12),
  ...steps(DAY_S, 1, 2, 5, 10, 20, 50, 100),
  ...steps(YEAR_S, 1, 2, 5, 10, 20, 50, 100, 1000, 10_000),
];

export function durations(spell: (seconds: number) => string = signed): Scale {
  const values = (_plot: uPlot, ticks: number[]): string[] =>
    ticks.map((tick) => spell(Math.abs(tick) < 1e-9 ? 0 : tick));
  return { place: (value) => value, axis: { incrs: ROUND_DURATIONS, values } };
}

const LANDMARKS = [0.001, 0.01, 0.1, 1, 10, MINUTE_S, 10 * MINUTE_S, HOUR_S, DAY_S, 30 * DAY_S, YEAR_S, 20 * YEAR_S];
const MOST_LANDMARKS = 8;

/** Linear up to `usual` seconds and logarithmic beyond, so that milliseconds and years share one plot. */
export function compressedDurations(usual: number): Scale {
  const place = (seconds: number): number => Math.asinh(seconds / usual);
  const splits = (_plot: uPlot, _axis: number, min: number, max: number): number[] => {
    const kept = [0];
    for (const tick of LANDMARKS.map(place))
      if (tick - (kept.at(-1) ?? 0) > (max - min) / MOST_LANDMARKS) kept.push(tick);
    return [
      ...kept
        .slice(1)
        .reverse()
        .map((tick) => -tick),
      ...kept,
    ].filter((tick) => tick >= min && tick <= max);
  };
  const values = (_plot: uPlot, ticks: number[]): string[] =>
    ticks.map((tick) => signed(Math.sinh(tick) * usual * (1 + 1e-9)));
  return { place, axis: { splits, values } };
}
