/** Spells the engine's times in the chosen zone. Nothing here changes one. */
import { DAY_S, MINUTE_S, NONE } from "./words";

type Parts = Record<
  "year" | "month" | "day" | "hour" | "minute" | "second" | "fractionalSecond" | "timeZoneName",
  string
>;

export const TIME_FORM = "YYYY-MM-DD hh:mm:ss";
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const formats = new Map<string, Intl.DateTimeFormat>();

function partsOf(time: number, zone: string): Parts | undefined {
  const date = new Date(Math.round(time * 1000));
  if (Number.isNaN(date.valueOf())) return undefined;
  const format =
    formats.get(zone) ??
    new Intl.DateTimeFormat("en-US", {
      timeZone: zone,
      hourCycle: "h23",
      year: "numeric",
      month: "2-digit",
      day: "2-digit",
      hour: "2-digit",
      minute: "2-digit",
      second: "2-digit",
      fractionalSecondDigits: 3,
      timeZoneName: "longOffset",
    });
  formats.set(zone, format);
  return Object.fromEntries(format.formatToParts(date).map((part) => [part.type, part.value])) as Parts;
}

/** Always with "UTC" or an offset, so that the hour that daylight saving repeats is not in doubt. */
export function showTime(time: number | null, zone: string, precision: "minute" | "second" | "ms" = "second"): string {
  if (time === null) return NONE;
  const parts = partsOf(time, zone);
  if (!parts) return `Unix time ${time}`;
  const seconds = { minute: "", second: `:${parts.second}`, ms: `:${parts.second}.${parts.fractionalSecond}` };
  const label = zone === "UTC" ? "UTC" : parts.timeZoneName.replace("GMT", "") || "+00:00";
  return `${parts.year}-${parts.month}-${parts.day} ${parts.hour}:${parts.minute}${seconds[precision]} ${label}`;
}

/** How far a zone is ahead of UTC at a time. */
export function utcOffset(time: number, zone: string): { seconds: number; label: string } {
  const [offset = "", sign, hours = "0", minutes = "0"] =
    /([+-])(\d+):(\d+)/.exec(partsOf(time, zone)?.timeZoneName ?? "") ?? [];
  const seconds = (sign === "-" ? -1 : 1) * (60 * Number(hours) + Number(minutes)) * MINUTE_S;
  return { seconds, label: seconds === 0 ? "UTC" : `UTC${offset}` };
}

/** As a date input holds it. */
export function showDate(time: number, zone: string): string | undefined {
  const parts = partsOf(time, zone);
  return parts && `${parts.year}-${parts.month}-${parts.day}`;
}

/** Labels for ticks `step` seconds apart. The larger unit follows `separator`, where it changes. */
export function tickLabels(ticks: number[], step: number, zone: string, separator: string): string[] {
  let previous = "";
  return ticks.map((tick) => {
    const parts = partsOf(tick, zone);
    if (!parts) return "";
    const month = MONTHS[Number(parts.month) - 1] ?? "";
    const day = `${Number(parts.day)} ${month}`;
    const seconds = (step < MINUTE_S ? `:${parts.second}` : "") + (step < 1 ? `.${parts.fractionalSecond}` : "");
    const [small, large] =
      step >= DAY_S
        ? [step >= 28 * DAY_S ? month : day, parts.year]
        : [`${parts.hour}:${parts.minute}${seconds}`, `${day} ${parts.year}`];
    const label = large === previous ? small : small + separator + large;
    previous = large;
    return label;
  });
}

export function localZone(): string {
  return new Intl.DateTimeFormat().resolvedOptions().timeZone;
}

/** UTC, then this computer's zone, then the rest. */
export function zones(): string[] {
  return [...new Set(["UTC", localZone(), ...Intl.supportedValuesOf("timeZone")])].filter(
    (zone) => zone && zone !== "Etc/Unknown",
  );
}
