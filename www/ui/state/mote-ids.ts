/** A mote's id as the user types it: a number, or text such as a serial number. */
import type { FileSettings } from "#api";

/** The largest id or reboot count. */
export const LARGEST_ID = 2 ** 32 - 1;

export function numericId(typed: string): number | undefined {
  return /^\d+$/.test(typed.trim()) && Number(typed) <= LARGEST_ID ? Number(typed) : undefined;
}

export function moteSettings(typed = ""): FileSettings {
  const mote = numericId(typed);
  return { mote, mote_name: mote === undefined && typed.trim() !== "" ? typed.trim() : undefined };
}
