/** A segment's neighbours, and the anchors that lead from it to a reference. */
import type { JSX } from "preact";
import type { Link, SegmentEvidence, SegmentReport } from "#api";
import { useShared } from "../state/context";
import { counted, listed, segmentName, whole } from "../words";

const NODE = { width: 158, height: 40 };
const COLUMN = 240;
/** A long way to a reference winds down in rows of this many. */
const PATH_COLUMNS = 4;
const PATH_ROW = 70;
const ROW = 46;
const MOST_NEIGHBOURS = 4;
const LONGEST_LABEL = 20;

interface Spot {
  x: number;
  y: number;
}

function shortened(text: string): string {
  return text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text;
}

function Box({ at, kind, title, note }: { at: Spot; kind: string; title: string; note: string }): JSX.Element {
  return (
    <g class={`node ${kind}`} transform={`translate(${at.x} ${at.y - NODE.height / 2})`}>
      <title>{`${title}: ${note}`}</title>
      <rect {...NODE} rx="7" />
      <text x="9" y="17" class="name">
        {shortened(title)}
      </text>
      <text x="9" y="32">
        {shortened(note)}
      </text>
    </g>
  );
}

function anchorsOf({ anchors, rejected }: Link): [string, string] {
  return [anchors > 0 ? counted(anchors, "anchor") : "no anchors", rejected > 0 ? `${whole(rejected)} rejected` : ""];
}

/** From a neighbour on the left, which is not on the way to a reference. */
function Tie({ from, to, link }: { from: Spot; to: Spot; link?: Link }): JSX.Element {
  const [start, end] = [from.x + NODE.width, to.x];
  return (
    <g class="edge">
      <path d={`M${start} ${from.y}H${end - 18}C${end - 4} ${from.y} ${end - 14} ${to.y} ${end} ${to.y}`} />
      {link &&
        anchorsOf(link).map((text, line) => (
          <text x={start + 4} y={from.y - 5 + 18 * line}>
            {text}
          </text>
        ))}
    </g>
  );
}

/** One step of the way: to the left, to the right, or down at the end of a row. */
function Arrow({ from, to, link }: { from: Spot; to: Spot; link?: Link }): JSX.Element {
  const isDown = from.x === to.x;
  const reach = (isDown ? PATH_ROW - NODE.height : COLUMN - NODE.width) / 2;
  const turn = isDown ? 90 : to.x > from.x ? 0 : 180;
  const texts = link ? anchorsOf(link) : [];
  return (
    <g class="edge on-path" transform={`translate(${(from.x + to.x + NODE.width) / 2} ${(from.y + to.y) / 2})`}>
      <path transform={`rotate(${turn})`} d={`M${-reach} 0H${reach - 1}m-6-4l6 4l-6 4`} />
      {isDown ? (
        <text x="-8" y="4" text-anchor="end">
          {texts.filter(Boolean).join(", ")}
        </text>
      ) : (
        texts.map((text, line) => (
          <text y={-7 + 22 * line} text-anchor="middle">
            {text}
          </text>
        ))
      )}
    </g>
  );
}

export function AnchorGraph({
  segment,
  evidence,
  segments,
}: {
  segment: SegmentReport;
  evidence: SegmentEvidence;
  segments: readonly SegmentReport[];
}): JSX.Element {
  const { display } = useShared();
  const { path, sources } = evidence;
  const others = evidence.neighbours.filter((link) => link.segment !== path[0]?.segment);
  const shown = others.slice(0, others.length > MOST_NEIGHBOURS ? MOST_NEIGHBOURS - 1 : undefined);
  const rows = Math.max(1, Math.min(others.length, MOST_NEIGHBOURS));
  const neighbour = (row: number): Spot => ({ x: 2, y: (row + 0.5) * ROW });
  const firstColumn = Math.min(others.length, 1);
  const step = (index: number): Spot => {
    const [row, along] = [Math.floor(index / PATH_COLUMNS), index % PATH_COLUMNS];
    const column = firstColumn + (row % 2 === 0 ? along : PATH_COLUMNS - 1 - along);
    return { x: 2 + column * COLUMN, y: (rows * ROW) / 2 + row * PATH_ROW };
  };
  const end = step(path.length + 1);
  const width = step(Math.min(path.length + 1, PATH_COLUMNS - 1)).x + NODE.width + 4;

  const node = (id: number, at: Spot): JSX.Element | undefined => {
    const shown = segments[id];
    if (!shown) return undefined;
    const box = <Box at={at} kind={id === segment.id ? "own" : ""} title={segmentName(shown)} note={shown.status} />;
    if (id === segment.id) return box;
    const open = (): void => display.open("segments", { segment: id });
    const onKeyDown = (event: KeyboardEvent): void => {
      if (event.key === "Enter" || event.key === " ") open();
    };
    return (
      <g
        role="button"
        tabindex={0}

        onClick={open}
        onKeyDown={onKeyDown}
      >
        {box}
      </g>
    );
  };

  return (
    <div class="scroller" role="group" aria-label="Anchor graph" tabIndex={0}>
      <svg class="graph" width={width} height={Math.max(rows * ROW, end.y + ROW / 2)}>
        {shown.map((link, row) => (
          <>
            <Tie from={neighbour(row)} to={step(0)} link={link} />
            {node(link.segment, neighbour(row))}
          </>
        ))}
        {shown.length < others.length && (
          <>
            <Tie from={neighbour(shown.length)} to={step(0)} />
            <Box
              at={neighbour(shown.length)}
              kind="absent"
              title={`${whole(others.length - shown.length)} more`}
              note="with fewer anchors"
            />
          </>
        )}
        {node(segment.id, step(0))}
        {path.map((link, index) => (
          <>
            <Arrow from={step(index)} to={step(index + 1)} link={link} />
            {node(link.segment, step(index + 1))}
          </>
        ))}
        {sources.length > 0 && <Arrow from={step(path.length)} to={end} />}
        {sources.length > 0 ? (
          <Box at={end} kind="source" title="◆ Real time" note={listed(sources, 2)} />
        ) : (
          <Box at={end} kind="absent" title="No reference" note="is within reach" />
        )}
      </svg>
    </div>
  );
}
