/** A segment's neighbours, and the anchors that lead from it to a reference. */
import type { JSX } from "preact";
import type { Link, SegmentEvidence, SegmentReport } from "#api";
import { useShared } from "../state/context";
import { counted, listed, segmentName, whole } from "../words";

const NODE = { width: 168, height: 40 };
const COLUMN = 256;
const ROW = 46;
const MOST_NEIGHBOURS = 4;
const LONGEST_LABEL = 21;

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

function Edge({ from, to, link, onPath }: { from: Spot; to: Spot; link?: Link; onPath: boolean }): JSX.Element {
  const [start, end] = [from.x + NODE.width, to.x];
  const rejected = link?.rejected ? `${whole(link.rejected)} rejected` : "";
  return (
    <g class={onPath ? "edge on-path" : "edge"}>
      <path d={`M${start} ${from.y}H${end - 18}C${end - 4} ${from.y} ${end - 14} ${to.y} ${end} ${to.y}`} />
      {onPath && <path d={`M${end - 7} ${to.y - 4}L${end - 1} ${to.y}L${end - 7} ${to.y + 4}`} />}
      {link && (
        <text x={start + 5} y={from.y - 5}>
          {link.anchors > 0 ? counted(link.anchors, "anchor") : "no anchors"}
        </text>
      )}
      {rejected && (
        <text x={start + 5} y={from.y + 13}>
          {rejected}
        </text>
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
  const step = (index: number): Spot => ({ x: 2 + (index + Math.min(others.length, 1)) * COLUMN, y: (rows * ROW) / 2 });
  const end = step(path.length + 1);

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
        aria-label={`${segmentName(shown)}, ${shown.status}`}
        onClick={open}
        onKeyDown={onKeyDown}
      >
        {box}
      </g>
    );
  };

  return (
    <div class="scroller" role="group" aria-label="Anchor graph" tabIndex={0}>
      <svg class="graph" width={end.x + NODE.width + 4} height={rows * ROW}>
        {shown.map((link, row) => (
          <>
            <Edge from={neighbour(row)} to={step(0)} link={link} onPath={false} />
            {node(link.segment, neighbour(row))}
          </>
        ))}
        {shown.length < others.length && (
          <>
            <Edge from={neighbour(shown.length)} to={step(0)} onPath={false} />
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
            <Edge from={step(index)} to={step(index + 1)} link={link} onPath />
            {node(link.segment, step(index + 1))}
          </>
        ))}
        {sources.length > 0 && <Edge from={step(path.length)} to={end} onPath />}
        {sources.length > 0 ? (
          <Box at={end} kind="source" title="◆ Real time" note={listed(sources, 2)} />
        ) : (
          <Box at={end} kind="absent" title="No reference" note="is within reach" />
        )}
      </svg>
    </div>
  );
}
