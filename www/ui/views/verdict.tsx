/** The three questions: did I get everything, can I trust the times, and which mote should I walk back to? */
import type { ComponentChildren, JSX } from "preact";
import { useMemo } from "preact/hooks";
import { type Answer as Words, type Gap, type Reconstruction, type SegmentReport, type Status, STATUSES } from "#api";
import { extent, grouped, sum } from "../lists";
import { Card, Facts, Link, StatusBar, StatusName } from "../parts/basics";
import { Findings, Sign } from "../parts/diagnostics";
import { useShared } from "../state/context";
import { showTime } from "../times";
import {
  counted,
  duration,
  GAP_CAUSES,
  isTimed,
  listed,
  percent,
  plusMinus,
  STATUS_MEANING,
  whole,
  withoutFlags,
} from "../words";
import { UntimedReadouts } from "./readouts";
import { SegmentTable } from "./segments";
import { AccuracyQuestion } from "./source-accuracy";
import { TemperatureOffer } from "./surroundings";
import { UnreadTables } from "./table-columns";

interface Props {
  result: Reconstruction;
}

const MOTES_SHOWN = 3;
const MOTES_TO_READ_SHOWN = 40;

/** A bare id would be taken for a count. */
const motesNamed = (ids: string[], most: number): string => `${ids.length > 1 ? "motes" : "mote"} ${listed(ids, most)}`;

function Answer({ answer: { severity, text } }: { answer: Words }): JSX.Element {
  return (
    <p class="answer">
      {severity ? (
        <Sign severity={severity} />
      ) : (
        <i class="sign good" aria-hidden="true">
          ✓
        </i>
      )}
      {text}
    </p>
  );
}

function Recovered({ result: { summary, files, report } }: Props): JSX.Element {
  const { display } = useShared();
  const read = files.filter((file) => !["archive", "unreadable", "skipped"].includes(file.kind)).length;
  const [damaged, unknown] = [sum(files, (file) => file.damaged_records), sum(files, (file) => file.unknown_records)];
  const byCause = grouped<Gap, string>(report.gaps, (gap) => gap.cause);
  const gaps = Object.entries(GAP_CAUSES).flatMap(([cause, name]): [string, ComponentChildren][] => {
    const own = byCause.get(cause) ?? [];
    const length = sum(own, ({ from, to }) => (from === null || to === null ? 0 : to - from));
    const total =
      counted(own.length, cause === "no_log" ? "mote" : "gap") + (length > 0 ? `, ${duration(length)}` : "");
    return own.length > 0 ? [[name, <Link onClick={() => display.open("timeline")}>{total}</Link>]] : [];
  });
  return (
    <Card title="Did I get everything?">
      <Answer answer={report.answers.completeness} />
      <Facts
        items={[
          [
            "Read",
            <Link
              onClick={() => display.open("files")}
            >{`${counted(read, "file")}, ${counted(summary.motes, "mote")}`}</Link>,
          ],
          ["Not decoded", `${whole(damaged)} damaged, ${whole(unknown)} unknown`],
          ...(gaps.length > 0 ? gaps : [["Gaps in the logs", "0"] as [string, string]]),
        ]}
      />
      {byCause.has("overwritten") && (
        <p class="quiet">What is overwritten is no longer on the mote. Add any dumps from earlier visits.</p>
      )}
    </Card>
  );
}

function Trust({ result }: Props): JSX.Element {
  const { display } = useShared();
  const { summary, segments } = result;
  const rejected = summary.references_rejected > 0 ? `, ${whole(summary.references_rejected)} rejected` : "";
  const error = (seconds: number | null): string =>
    seconds === null && summary.timed_share > 0 ? "not estimated" : plusMinus(seconds);
  const facts: [string, ComponentChildren][] = [
    ["Typical error (95%)", <b>{error(summary.median_error_s)}</b>],
    [summary.bounded > 0 ? "Worst error if timed" : "Worst error", <b>{error(summary.worst_error_s)}</b>],
  ];
  if (summary.bounded > 0) {
    const worst = extent(segments.map(({ status, worst_error_s }) => (status === "bounded" ? worst_error_s : null)));
    facts.push(["Only bounded", <b>{counted(summary.bounded, "row")}</b>]);
    facts.push(["Worst error if bounded", <b>{plusMinus(worst?.[1] ?? null)}</b>]);
  }
  if (summary.unknown > 0) facts.push(["With no time", <b>{counted(summary.unknown, "row")}</b>]);
  facts.push([
    "References",
    <Link onClick={() => display.open("references")}>{whole(summary.references) + rejected}</Link>,
  ]);
  return (
    <Card title="Can I trust the times?">
      <Answer answer={result.report.answers.trust} />
      <Facts items={facts} />
      <AccuracyQuestion result={result} />
      <TemperatureOffer result={result} />
    </Card>
  );
}

interface UnsettledMote {
  mote: number;
  bounded: number;
  unknown: number;
  /** What would settle the largest of its bounded and unknown segments. */
  rescue: string | null;
}

/** After `first`, those with the most bounded and unknown rows lead. */
function unsettledMotes(segments: readonly SegmentReport[], first: number | null): UnsettledMote[] {
  const unsettled = segments.filter(({ status, rows }) => !isTimed(status) && rows > 0);
  const motes = [...grouped(unsettled, (segment) => segment.mote)].map(([mote, own]) => {
    const rowsOf = (status: Status): number => sum(own, (segment) => (segment.status === status ? segment.rows : 0));
    const largest = own.reduce((most, segment) => (segment.rows > most.rows ? segment : most));
    return { mote, bounded: rowsOf("bounded"), unknown: rowsOf("unknown"), rescue: largest.rescue };
  });
  const rank = ({ mote, bounded, unknown }: UnsettledMote): number => (mote === first ? Infinity : bounded + unknown);
  return motes.sort((a, b) => rank(b) - rank(a));
}

function Unsettled({ mote, bounded, unknown, rescue }: UnsettledMote): JSX.Element {
  const { store, display } = useShared();
  const counts = [
    bounded > 0 && `${counted(bounded, "row")} bounded`,
    unknown > 0 && `${counted(unknown, "row")} unknown`,
  ];
  return (
    <li class="unsettled">
      <Link onClick={() => display.open("segments", { mote })}>Mote {store.idOf(mote)}</Link>
      <span>{counts.filter(Boolean).join(", ")}</span>
      {rescue !== null && <p class="quiet">{withoutFlags(rescue)}</p>}
    </li>
  );
}

/** The findings about rows that have no time although no segment is to blame. */
const STRAY_CODES = ["out_of_sequence", "segments_out_of_order"];

function WalkBack({ result: { segments, summary, diagnostics, report } }: Props): JSX.Element {
  const { store, display } = useShared();
  const first = report.answers.walk_back.mote;
  const unsettled = useMemo(() => unsettledMotes(segments, first), [segments, first]);
  const toRead = summary.read_again.map(store.idOf);
  const [worst] = unsettled;
  const others = unsettled.slice(MOTES_SHOWN).map(({ mote }) => store.idOf(mote));
  const strays = summary.bounded + summary.unknown - sum(unsettled, ({ bounded, unknown }) => bounded + unknown);
  const strayMotes = new Set(diagnostics.flatMap(({ code, mote }) => (STRAY_CODES.includes(code) ? (mote ?? []) : [])));
  // The summary's count is also 0 when references were given and none could be placed.
  const lacksReferences = diagnostics.some(({ code }) => code === "no_references");
  // The list opens with the mote that the answer names, whichever reason there is to visit it.
  const isFirstToRead = first !== null && first !== worst?.mote;
  const readAgain = toRead.length > 0 && (
    <li>
      <span class="quiet">{report.gaps.some(({ cause }) => cause === "no_log") ? "To read" : "Read again"}</span>
      <span title={toRead.join(", ")}>{motesNamed(toRead, MOTES_TO_READ_SHOWN)}</span>
    </li>
  );
  return (
    <Card title="Which mote should I walk back to?">
      <Answer answer={report.answers.walk_back} />
      <ul class="walk">
        {isFirstToRead && readAgain}
        {unsettled.slice(0, MOTES_SHOWN).map((mote) => (
          <Unsettled key={mote.mote} {...mote} />
        ))}
        {others.length > 0 && (
          <li>
            <Link onClick={() => display.open("segments")}>{counted(others.length, "more mote")}</Link>
            <span title={others.join(", ")}>{listed(others, 6)}</span>
          </li>
        )}
        {strays > 0 && (
          <li class="quiet">
            {counted(strays, "row")} unknown, with a clock that cannot be believed
            {strayMotes.size > 0 && `: ${motesNamed([...strayMotes].map(store.idOf), 6)}`}.
          </li>
        )}
        {!isFirstToRead && readAgain}
        {!worst && strays === 0 && toRead.length === 0 && (
          <li class="quiet">Every mote that its neighbours heard has a dump here, and every row has a time.</li>
        )}
      </ul>
      {lacksReferences && (
        <p class="quiet">
          If you noted what its clock read at a known time,{" "}
          <Link onClick={() => display.open("references", { draft: {} })}>type that reference</Link>.
        </p>
      )}
      {worst && !lacksReferences && !report.settings.period && (
        <p class="quiet">
          <Link onClick={() => display.open("references", { period: true })}>State the deployment period</Link> first:
          it can settle a run or wrap that is in doubt.
        </p>
      )}
    </Card>
  );
}

export function Verdict({ result }: Props): JSX.Element {
  const zone = useShared().display.zone.value;
  const { summary, diagnostics } = result;
  const warnings = diagnostics.filter((finding) => finding.severity !== "note");
  const notes = diagnostics.filter((finding) => finding.severity === "note");
  const losses = [
    summary.records_left_out > 0 && counted(summary.records_left_out, "row"),
    summary.files_left_out > 0 && counted(summary.files_left_out, "file"),
  ].filter(Boolean);
  const period =
    summary.first_time === null
      ? ""
      : `${showTime(summary.first_time, zone, "minute")} to ${showTime(summary.last_time, zone, "minute")} · `;
  return (
    <>
      <Card>
        <div class="row headline">
          <h1>
            {summary.rows > 0 ? (
              <>
                <strong>{percent(summary.timed_share)}</strong> of {counted(summary.rows, "measurement")} timed
                {losses.length > 0 && `, with ${losses.join(" and ")} left out unread`}
              </>
            ) : (
              "These files hold no measurements"
            )}
          </h1>
          <p class="quiet">
            {period}
            {summary.method} method
          </p>
        </div>
        <StatusBar counts={summary} />
        <ul class="statuses">
          {STATUSES.map((status) => (
            <li key={status}>
              <StatusName status={status} /> <b>{whole(summary[status])}</b>
              <span class="quiet">{STATUS_MEANING[status]}</span>
            </li>
          ))}
        </ul>
      </Card>
      <UnreadTables />
      <UntimedReadouts result={result} />
      <div class="columns three">
        <Recovered result={result} />
        <Trust result={result} />
        <WalkBack result={result} />
      </div>
      <Card title={warnings.length > 0 ? "Warnings, worst first" : "No warnings"}>
        {warnings.length > 0 && <Findings findings={warnings} />}
        {notes.length > 0 && (
          <details>
            <summary>{counted(notes.length, "note")} on what Phoenix dealt with</summary>
            <Findings findings={notes} />
          </details>
        )}
      </Card>
      <Card title="Segments">
        <SegmentTable segments={result.segments} pageSize={25} />
      </Card>
    </>
  );
}
