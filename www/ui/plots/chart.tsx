/** uPlot inside the page: its size, theme, time axis, zooming and tooltip. */
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import type { Range } from "../lists";
import { useShared } from "../state/context";
import { tickLabels } from "../times";
import { type Zoom, zoomByKey } from "./zoom";

/** The theme's colour of that name, such as `anchored`. */
export type Palette = (name: string) => string;

export interface Drawing {
  /** Merged over the theme's own. The first is the x axis. */
  axes: uPlot.Axis[];
  series?: { options: uPlot.Series; x: number[]; y: (number | null)[] }[];
  paint?: (plot: uPlot) => void;
}

/** What lies under the pointer. */
export interface Hit {
  lines: string[];
  open?: () => void;
}

interface Props {
  label: string;
  height: number;
  /** A new function redraws everything, so it should be memoised. */
  draw: (palette: Palette) => Drawing;
  x: Range;
  y: Range;
  /** With a zoom, x is time. */
  zoom?: Zoom;
  /** Takes CSS pixels within the plotting area. */
  hit?: (plot: uPlot, left: number, top: number) => Hit | undefined;
  /** Says whether it used the key. */
  onKey?: (key: string) => boolean;
  /** Something that `paint` reads, whose change calls for painting again. */
  repaintOn?: unknown;
}

function paletteOf(element: Element): Palette {
  const style = getComputedStyle(element);
  const known = new Map<string, string>();
  return (name) => {
    if (!known.has(name)) known.set(name, style.getPropertyValue(`--${name}`).trim());
    return known.get(name) ?? "";
  };
}

function themed(axes: uPlot.Axis[], palette: Palette, zone: string | undefined): uPlot.Axis[] {
  const font = `11px ${palette("font")}`;
  const line = { stroke: palette("grid"), width: 1 };
  const base: uPlot.Axis = {
    font,
    labelFont: font,
    labelSize: 16,
    lineGap: 1.15,
    stroke: palette("quiet"),
    grid: line,
    ticks: { ...line, size: 4 },
  };
  const time: uPlot.Axis | undefined =
    zone === undefined
      ? undefined
      : {
          label: `Time (${zone})`,
          size: 38,
          space: 76,
          values: (_plot, ticks, _axis, _space, step) =>
            tickLabels(ticks, step, zone, axes[0]?.side === 0 ? " " : "\n"),
        };
  return axes.map((axis, index) => ({ ...base, scale: index === 0 ? "x" : "y", ...(index === 0 && time), ...axis }));
}

function useWidth(box: { current: HTMLElement | null }): number {
  const [width, setWidth] = useState(0);
  useEffect(() => {
    const observer = new ResizeObserver(([entry]) => {
      setWidth(Math.floor(entry?.contentRect.width ?? 0));
    });
    if (box.current) observer.observe(box.current);
    return () => {
      observer.disconnect();
    };
  }, []);
  return width;
}

export function Chart(props: Props): JSX.Element {
  const { label, height, draw, x, y, zoom, onKey, repaintOn } = props;
  const { display } = useShared();
  const [theme, zone] = [display.theme.value, display.zone.value];
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const latest = useRef(props);
  latest.current = props;
  const width = useWidth(box);
  const [tip, setTip] = useState<{ left: number; top: number; lines: string[] }>();

  const listen = (made: uPlot): void => {
    const { over } = made;
    const hitAt = (event: MouseEvent): Hit | undefined => latest.current.hit?.(made, event.offsetX, event.offsetY);
    over.addEventListener("mousemove", (event) => {
      const hit = event.buttons === 0 ? hitAt(event) : undefined;
      over.style.cursor = hit?.open ? "pointer" : "";
      setTip(hit && { left: over.offsetLeft + event.offsetX, top: over.offsetTop + event.offsetY, lines: hit.lines });
    });
    over.addEventListener("mouseleave", () => setTip(undefined));
    over.addEventListener("click", (event) => hitAt(event)?.open?.());
    const onWheel = (event: WheelEvent): void => {
      const { zoom } = latest.current;
      const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
      // A plain wheel is left to scroll the page.
      if (!zoom || !(event.ctrlKey || event.metaKey || sideways)) return;
      event.preventDefault();
      if (sideways) zoom.pan((event.deltaX || event.deltaY) / over.clientWidth);
      else zoom.scale(Math.exp(Math.max(-40, Math.min(40, event.deltaY)) / 130), event.offsetX / over.clientWidth);
    };
    over.addEventListener("wheel", onWheel, { passive: false });
  };

  const onSelect = (made: uPlot): void => {
    const { left, width } = made.select;
    if (width > 3) latest.current.zoom?.show([made.posToVal(left, "x"), made.posToVal(left + width, "x")]);
    made.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
  };

  useLayoutEffect(() => {
    if (!box.current || width === 0) return;
    const palette = paletteOf(box.current);
    const { axes, series = [], paint } = draw(palette);
    // uPlot draws nothing, not even axes, without a series.
    const all = [{ options: { paths: () => null }, x: [...x], y: [...y] }, ...series.filter((one) => one.x.length > 0)];
    const facets = [
      { scale: "x", auto: false },
      { scale: "y", auto: false },
    ];
    const showAll = (): null => (latest.current.zoom?.show(undefined), null);
    const options: uPlot.Options = {
      mode: 2,
      width,
      height,
      padding: [8, axes.length > 2 ? 0 : 28, 4, 0],
      legend: { show: false },
      tzDate: (time) => uPlot.tzDate(new Date(time * 1000), zone),
      scales: {
        x: { time: zoom !== undefined, range: () => [...latest.current.x] },
        y: { range: () => [...latest.current.y] },
      },
      axes: themed(axes, palette, zoom && zone),
      series: [{}, ...all.map((one) => ({ facets, ...one.options }))],
      cursor: {
        x: zoom !== undefined,
        y: false,
        points: { show: false },
        drag: { x: zoom !== undefined, y: false, dist: 4, setScale: false },
        bind: { dblclick: () => showAll },
      },
      hooks: { draw: paint ? [paint] : [], setSelect: [onSelect] },
    };
    const data = [null, ...all.map((one) => [one.x, one.y])] as unknown as uPlot.AlignedData;
    const made = (plot.current = new uPlot(options, data, box.current));
    listen(made);
    return () => {
      plot.current = undefined;
      made.destroy();
    };
  }, [draw, width, height, theme, zone]);

  useLayoutEffect(() => {
    plot.current?.setScale("x", { min: x[0], max: x[1] });
    plot.current?.setScale("y", { min: y[0], max: y[1] });
    plot.current?.redraw(false);
    setTip(undefined);
  }, [...x, ...y, repaintOn]);

  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (onKey?.(event.key) === true || (zoom && zoomByKey(zoom, event.key))) event.preventDefault();
  };
  const flip = tip && { x: tip.left > width / 2, y: tip.top > height / 2 };
  return (
    <div class="chart" style={{ height: `${height}px` }}>
      {zoom ? (
        <div
          ref={box}
          role="application"
          aria-roledescription="plot"
          aria-label={`${label}. W and S zoom; A and D move.`}
          tabIndex={0}
          onKeyDown={onKeyDown}
        />
      ) : (
        <div ref={box} role="img" aria-label={label} />
      )}
      {tip && (
        <div
          class="tip"
          style={{
            left: `${tip.left}px`,
            top: `${tip.top}px`,
            translate: `${flip?.x ? "calc(-100% - 12px)" : "12px"} ${flip?.y ? "calc(-100% - 12px)" : "12px"}`,
          }}
        >
          {tip.lines.map((line) => (
            <p>{line}</p>
          ))}
        </div>
      )}
    </div>
  );
}
