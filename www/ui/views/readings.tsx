/** Any field against reconstructed time. Motes that are out of step show at once. */
import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { FieldInfo, Reconstruction } from "#api";
import { padded } from "../lists";
import { Card, Choice, Heading, Link, plainOptions } from "../parts/basics";
import { DayGrids } from "../plots/day-grids";
import { NUMBERS } from "../plots/scales";
import { type Series, TimePlot } from "../plots/time-plot";
import { useZoom, ZoomButtons } from "../plots/zoom";
import { useAnswer, useKept, useShared } from "../state/context";
import { utcOffset } from "../times";
import { counted, exact, HOUR_S, moteName } from "../words";
import { Daylight, Temperature } from "./surroundings";

/** All motes are shown at first, unless there are too many to tell apart. */
const MOST_AT_FIRST = 16;
const FEW = 4;
const MOST_GRIDS = 60;
const COLOURS = 8;
const DASHES = [[], [7, 3], [2, 2], [8, 2, 2, 2], [4, 4]];
/** All the lines together have about this many buckets, so that drawing them never holds up the page. */
const BUCKET_BUDGET = 12_000;
/** Zooming asks again only once it pauses. */
const SETTLE_MS = 60;

function look(position: number): { colour: string; dash: number[] } {
  return { colour: `series-${position % COLOURS}`, dash: DASHES[position % DASHES.length] ?? [] };
}

function titleOf({ name, unit }: FieldInfo): string {
  return unit === null ? name : `${name} (${unit})`;
}

function MotePicker({
  motes,
  shown,
  onChange,
  onPoint,
}: {
  motes: number[];
  shown: number[];
  onChange: (motes: number[]) => void;
  onPoint: (mote: number | undefined) => void;
}): JSX.Element {
  const { idOf } = useShared().store;
  const chip = (mote: number): JSX.Element => {
    const position = shown.indexOf(mote);
    const { colour, dash } = look(position);
    const toggle = (): void => onChange(position < 0 ? [...shown, mote] : shown.filter((other) => other !== mote));
    return (
      <button
        type="button"
        key={mote}
        class="chip"
        aria-label={`Mote ${idOf(mote)}`}
        aria-pressed={position >= 0}
        onClick={toggle}
        onMouseEnter={() => onPoint(mote)}
        onFocus={() => onPoint(mote)}
        onMouseLeave={() => onPoint(undefined)}
        onBlur={() => onPoint(undefined)}
      >
        <svg width="20" height="6" aria-hidden="true">
          <path
            d="M0 3H20"
            stroke-width="2.5"
            stroke-dasharray={dash.join(" ")}
            style={{ stroke: `var(--${position < 0 ? "line" : colour})` }}
          />
        </svg>
        {idOf(mote)}
      </button>
    );
  };
  return (
    <div class="chips" role="group" aria-label="Motes">
      <Link onClick={() => onChange(motes)}>All motes</Link>
      <Link onClick={() => onChange([])}>None</Link>
      {motes.map(chip)}
    </div>
  );
}

function ByDayAndHour({
  record,
  field,
  motes,
  start,
}: {
  record: string;
  field: string;
  motes: number[];
  start: number;
}): JSX.Element {
  const offset = utcOffset(start, useShared().display.zone.value);
  const { answer } = useAnswer(
    async (current) => {
      const query = { record, field, motes: motes.slice(0, MOST_GRIDS), utc_offset_s: offset.seconds };
      return { field, days: await current.dayByHour(query) };
    },
    [record, field, motes, offset.seconds],
  );
  return (
    <Card title="By day and hour">
      <p class="quiet">
        Each mote’s {field}, from dark for its lowest to yellow for its highest, with hours in {offset.label}. Daylight
        makes a level band, and a wrong time shifts it up or down.
        {motes.length > MOST_GRIDS && ` The first ${MOST_GRIDS} of the motes picked above are shown.`}
      </p>
      {answer && <DayGrids {...answer} />}
    </Card>
  );
}

export function Readings({ result }: { result: Reconstruction }): JSX.Element {
  const { first_time, last_time } = result.summary;
  const isNumber = (field: FieldInfo): boolean => field.type !== "text";
  const tables = result.tables.filter((table) => table.record !== null && table.fields.some(isNumber));
  const { store } = useShared();
  const [wanted, setWanted] = useKept<{ record?: string; field?: string; motes?: number[] }>("readings", {}, "files");
  const isLight = ({ name, measures }: FieldInfo): boolean =>
    name === result.report.settings.light || measures === "light";
  const table =
    tables.find((table) => table.record === wanted.record) ??
    tables.find((table) => table.fields.some(isLight)) ??
    tables[0];
  const fields = table?.fields.filter(isNumber) ?? [];
  const field = fields.find((field) => field.name === wanted.field) ?? fields.find(isLight) ?? fields[0];
  const record = table?.record ?? "";
  const motes = useMemo(() => {
    const known = table?.motes ?? [];
    return (
      wanted.motes?.filter((mote) => known.includes(mote)) ??
      (known.length > MOST_AT_FIRST ? known.slice(0, FEW) : known)
    );
  }, [table, wanted.motes]);

  const zoom = useZoom(padded([first_time ?? 0, last_time ?? 0], 0.01, HOUR_S));
  const [from, to] = zoom.range;
  const { answer, isFresh } = useAnswer(
    async (current, signal) => {
      await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
      if (!field || signal.aborted) return undefined;
      const buckets = Math.max(20, Math.min(1100, Math.floor(BUCKET_BUDGET / motes.length)));
      // A little beyond the edges, so that lines run out of the plot instead of stopping short.
      const [start, end] = padded([from, to], 0.05, 0);
      return {
        title: titleOf(field),
        motes,
        ...(await current.readings({ record, field: field.name, motes, from: start, to: end, buckets })),
      };
    },
    [record, field?.name, motes, from, to],
  );
  const [pointed, setPointed] = useState<number>();
  const picked = answer?.traces.some((trace) => trace.mote === pointed) ? pointed : undefined;
  const series = useMemo(() => {
    const pickedLast = [...(answer?.traces ?? [])].sort(
      (a, b) => Number(a.mote === picked) - Number(b.mote === picked),
    );
    return pickedLast.map((trace): Series => ({
      ...trace,
      ...(picked === undefined || trace.mote === picked
        ? look(answer?.motes.indexOf(trace.mote) ?? 0)
        : { colour: "line" }),
      describe: (index) => ({
        lines: [
          `Mote ${moteName({ ...trace, mote_name: store.idOf(trace.mote) })}: ${exact(trace.value[index] ?? NaN)}`,
        ],
      }),
    }));
  }, [answer, picked]);

  if (!table || !field || first_time === null) {
    return (
      <Heading
        title="Readings"
        lead={
          field ? "No measurement has a time, so there is nothing to draw." : "These files hold no numeric readings."
        }
      />
    );
  }
  const leftOut = answer?.untimed ? ` ${counted(answer.untimed, "untimed sample")} left out.` : "";
  return (
    <>
      <Heading title="Readings" lead="A mote out of step with the others may have a wrong time.">
        <div class="row inline">
          {tables.length > 1 && (
            <Choice
              label="Sample"
              value={record}
              options={plainOptions(tables.map((table) => table.record ?? ""))}
              onChange={(record) => setWanted({ record })}
            />
          )}
          <Choice
            label="Field"
            value={field.name}
            options={fields.map((field) => [field.name, titleOf(field)])}
            onChange={(field) => setWanted({ ...wanted, field })}
          />
          <ZoomButtons zoom={zoom} />
        </div>
      </Heading>
      <div class="columns two">
        <Temperature result={result} />
        <Daylight result={result} />
      </div>
      <Card>
        <TimePlot
          label={`${field.name} against time`}
          axisTitle={answer?.title ?? ""}
          series={series}
          scale={NUMBERS}
          zoom={zoom}
          height={400}
        />
        <div class="row caption">
          <p role="status" aria-busy={!isFresh}>
            {answer &&
              `Drawn from ${counted(answer.samples, "sample")} of ${counted(new Set(answer.traces.map((trace) => trace.mote)).size, "mote")}, with every peak kept.${leftOut}`}
          </p>
          <p>Drag to zoom. Point at a mote to pick out its line.</p>
        </div>
        <MotePicker
          onPoint={setPointed}
          motes={table.motes}
          shown={motes}
          onChange={(motes) => setWanted({ ...wanted, motes })}
        />
      </Card>
      <ByDayAndHour record={record} field={field.name} motes={motes} start={first_time} />
    </>
  );
}
