/** The stretch of an axis that is shown, and the keys and buttons that move it. */
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Range } from "../lists";

const NARROWEST_S = 0.05;

export interface Zoom {
  range: Range;
  isWhole: boolean;
  show: (range: Range | undefined) => void;
  /** Below 1 zooms in. `around` is the share of the width that stays put. */
  scale: (factor: number, around?: number) => void;
  pan: (widths: number) => void;
}

function within([min, max]: Range, [first, last]: Range): Range {
  const width = Math.min(Math.max(max - min, NARROWEST_S), last - first);
  const start = Math.min(Math.max(min, first), last - width);
  return [start, start + width];
}

export function useZoom(whole: Range, initial?: Range): Zoom {
  const [wanted, show] = useState(initial);
  const move = (change: (min: number, width: number) => Range): void => {
    show((before) => {
      const [min, max] = within(before ?? whole, whole);
      return within(change(min, max - min), whole);
    });
  };
  const range = within(wanted ?? whole, whole);
  return {
    range,
    isWhole: range[1] - range[0] >= (whole[1] - whole[0]) * 0.9999,
    show,
    scale: (factor, around = 0.5) => {
      move((min, width) => [min + width * around * (1 - factor), min + width * (around * (1 - factor) + factor)]);
    },
    pan: (widths) => {
      move((min, width) => [min + width * widths, min + width * (widths + 1)]);
    },
  };
}

/** Perfetto's keys, and the usual ones. It says whether the key was one of them. */
export function zoomByKey(zoom: Zoom, key: string): boolean {
  if (["+", "=", "w"].includes(key)) zoom.scale(0.6);
  else if (["-", "s"].includes(key)) zoom.scale(1 / 0.6);
  else if (["ArrowLeft", "a"].includes(key)) zoom.pan(-0.2);
  else if (["ArrowRight", "d"].includes(key)) zoom.pan(0.2);
  else if (key === "0") zoom.show(undefined);
  else return false;
  return true;
}

const BUTTONS = [
  ["a", "Earlier", "←"],
  ["d", "Later", "→"],
  ["s", "Zoom out", "−"],
  ["w", "Zoom in", "+"],
  ["0", "Show all", "All"],
] as const;

export function ZoomButtons({ zoom }: { zoom: Zoom }): JSX.Element {
  return (
    <div class="switch" role="group" aria-label="Zoom">
      {BUTTONS.map(([key, label, text]) => (
        <button
          type="button"
          key={key}
          aria-label={label}
          title={`${label} (${key.toUpperCase()})`}
          aria-disabled={zoom.isWhole && key !== "w"}
          onClick={() => zoomByKey(zoom, key)}
        >
          {text}
        </button>
      ))}
    </div>
  );
}
