/** Numbers and names as the page spells them. */
import type { GapCause, SegmentReport, Status } from "#api";

export const NONE = "–";

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const ROUGH = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
const EXACT = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 8 });

export const whole = (value: number): string => WHOLE.format(value);
export const rough = (value: number): string => ROUGH.format(value);
export const exact = (value: number): string => EXACT.format(value);

export function counted(count: number, noun: string): string {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Never 100% while something is missing, nor 0% while something is there. */
export function percent(share: number): string {
  if (share <= 0 || share >= 1) return share <= 0 ? "0%" : "100%";
  if (share < 0.0001) return "under 0.01%";
  const scale = share > 0.99 || share < 0.01 ? 100 : 10;
  return `${Math.floor(share * 100 * scale + 1e-9) / scale}%`.replace(/^100%/, "99.99%");
}

export const MINUTE_S = 60;
export const HOUR_S = 3600;
export const DAY_S = 86_400;
export const YEAR_S = 365.25 * DAY_S;

const UNITS: [string, number][] = [
  ["year", YEAR_S],
  ["day", DAY_S],
  ["h", HOUR_S],
  ["min", MINUTE_S],
  ["s", 1],
];

export function duration(seconds: number | null): string {
  if (seconds === null) return NONE;
  if (seconds === 0) return "0";
  const [unit, size] = UNITS.find(([, size]) => Math.abs(seconds) >= size) ?? ["ms", 0.001];
  const amount = rough(Math.abs(seconds) / size);
  return `${seconds < 0 ? "−" : ""}${amount} ${unit}${size >= DAY_S && amount !== "1" ? "s" : ""}`;
}

export function signed(seconds: number | null): string {
  return (seconds !== null && seconds > 0 ? "+" : "") + duration(seconds);
}

export function plusMinus(seconds: number | null): string {
  return seconds === null ? NONE : `±${duration(seconds)}`;
}

export function skew(ppm: number | null): string {
  return ppm === null ? NONE : `${ppm < 0 ? "−" : "+"}${Math.abs(ppm).toFixed(1)} ppm`;
}

export function bytes(count: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(count, 1)) / 10));
  return `${rough(count / 1024 ** power)} ${["B", "KiB", "MiB", "GiB"][power] ?? ""}`;
}

/** "1, 2, 3 and 9 more". */
export function listed(items: readonly (string | number)[], most: number): string {
  const rest = items.length - most;
  return items.slice(0, most).join(", ") + (rest > 0 ? ` and ${whole(rest)} more` : "");
}

/** Two motes may share an id; their logs are told apart. */
export function moteName({
  mote,
  mote_name,
  device,
}: {
  mote: number;
  mote_name?: string | null;
  device: number;
}): string {
  const id = mote_name ?? String(mote);
  return device > 0 ? `${id} (log ${device + 1})` : id;
}

export function rebootName({ reboot_count, part }: SegmentReport): string {
  return part > 1 ? `${reboot_count}, part ${part}` : String(reboot_count);
}

export function segmentName(segment: SegmentReport): string {
  return `Mote ${moteName(segment)}, reboot ${rebootName(segment)}`;
}

/** The engine's advice names the command's flags in brackets. Here there are forms instead. */
export function withoutFlags(advice: string): string {
  return advice.replace(/ \(--(?:'[^']*'|[^)'])*\)/g, "");
}

export function isTimed(status: Status): boolean {
  return status === "anchored" || status === "linked";
}

export const STATUS_MEANING: Record<Status, string> = {
  anchored: "timed by its own references",
  linked: "timed through neighbours",
  bounded: "in doubt, with an error that covers it",
  unknown: "kept, with no time",
};

export const GAP_CAUSES: Record<GapCause, string> = {
  not_downloaded: "Never downloaded",
  after_last_record: "Heard after its last record",
  no_log: "Heard, but no dump",
  overwritten: "Overwritten",
  silent: "Mote silent",
  unclear: "Unexplained",
};
