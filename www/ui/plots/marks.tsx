/** Shapes that tell points apart without colour, on a canvas and in a legend alike. */
import type { JSX } from "preact";

export type Mark = "dot" | "diamond" | "cross" | "square";

/** SVG path data around the origin, and whether it is filled or stroked. */
const MARKS: Record<Mark, { outline: string; isFilled: boolean }> = {
  dot: { outline: "M-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0", isFilled: true },
  diamond: { outline: "M0-3.5L3.5 0L0 3.5L-3.5 0Z", isFilled: true },
  cross: { outline: "M-3-3L3 3M-3 3L3-3", isFilled: false },
  square: { outline: "M-3-3H3V3H-3Z", isFilled: false },
};

/** Takes canvas pixels. One mark is drawn and then copied, which is far faster than a path of thousands. */
export function stamper(
  canvas: CanvasRenderingContext2D,
  mark: Mark,
  colour: string,
  isHalo = false,
): (x: number, y: number) => void {
  const reach = Math.ceil(6 * devicePixelRatio);
  const stamp = Object.assign(document.createElement("canvas"), { width: 2 * reach, height: 2 * reach });
  const pen = stamp.getContext("2d");
  if (pen) {
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, reach, reach);
    const { outline, isFilled } = MARKS[mark];

    Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: (isFilled ? 0 : 1.5) + (isHalo ? 2 : 0) });
    if (isFilled) pen.fill(new Path2D(outline));
    if (!isFilled || isHalo) pen.stroke(new Path2D(outline));
  }
  let [lastX, lastY] = [NaN, NaN];
  return (x, y) => {
    if (Math.abs(x - lastX) < 1 && Math.abs(y - lastY) < 1) return;
    [lastX, lastY] = [x, y];
    canvas.drawImage(stamp, Math.round(x) - reach, Math.round(y) - reach);
  };
}

export function MarkKey({ mark, colour, children }: { mark: Mark; colour: string; children: string }): JSX.Element {
  const { outline, isFilled } = MARKS[mark];
  const paint = `var(--${colour})`;
  return (
    <span class="key">
      <svg viewBox="-5 -5 10 10" width="12" height="12" aria-hidden="true">
        <path d={outline} style={isFilled ? { fill: paint } : { fill: "none", stroke: paint, strokeWidth: 1.5 }} />
      </svg>
      {children}
    </span>
  );
}

/** Keeps what `paint` draws inside the plotting area. */
export function clipped(
  canvas: CanvasRenderingContext2D,
  box: { left: number; top: number; width: number; height: number },
  paint: () => void,
): void {
  canvas.save();
  canvas.beginPath();
  canvas.rect(box.left, box.top, box.width, box.height);
  canvas.clip();
  paint();
  canvas.restore();
}
