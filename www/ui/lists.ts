/** Helpers that older browsers lack, or that spreading would overflow the stack for. */

export type Range = readonly [min: number, max: number];

const collator = new Intl.Collator("en", { numeric: true });

/** Puts mote-2 before mote-17. */
export function byName(a: string, b: string): number {
  return collator.compare(a, b);
}

/** In order of first appearance. */
export function grouped<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function sum<T>(items: readonly T[], amount: (item: T) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}

export function extent(values: Iterable<number | null>): Range | undefined {
  let [min, max] = [Infinity, -Infinity];
  for (const value of values) {
    if (value === null) continue;
    if (value < min) min = value;
    if (value > max) max = value;
  }
  return min <= max ? [min, max] : undefined;
}

/** Wider by `share` of itself on each side, or by `ifEmpty` when it is a single value. */
export function padded([min, max]: Range, share: number, ifEmpty: number): Range {
  const margin = (max - min) * share || ifEmpty;
  return [min - margin, max + margin];
}
