/** The three questions: did I get everything, can I trust the times, and which mote should I walk back to? */
import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import { type Reconstruction, type Severity, STATUSES } from "#api";
import { grouped, sum } from "../lists";
import { Card, Facts, Link, StatusBar, StatusName } from "../parts/basics";
import { Findings, Sign } from "../parts/diagnostics";
import { useShared } from "../state/context";
import { showTime } from "../times";
import { counted, isTimed, listed, percent, plusMinus, STATUS_MEANING, whole } from "../words";
import { SegmentTable } from "./segments";

interface Props {
  result: Reconstruction;
}

const MOTES_SHOWN = 3;

function Answer({ severity, children }: { severity?: Severity; children: string }): JSX.Element {
  return (
    <p class="answer">
      {severity ? (
        <Sign severity={severity} />
      ) : (
        <i class="sign good" aria-hidden="true">
          ✓
        </i>
      )}
      {children}
    </p>
  );
}

function Recovered({ result: { summary, files, segments } }: Props): JSX.Element {
  const { display } = useShared();
  const unread = files.filter((file) => file.kind === "unreadable").length;
  const skipped = files.filter((file) => file.kind === "skipped").length;
  const read = files.filter((file) => file.kind !== "archive").length - unread - skipped;
  const [damaged, unknown] = [sum(files, (file) => file.damaged_records), sum(files, (file) => file.unknown_records)];
  const gaps = sum(segments, (segment) => segment.gaps.length);
  const isDamaged = files.some((file) => file.damaged_records + file.bytes.damaged > 0);
  return (
    <Card title="Did I get everything?">
      {unread > 0 ? (
        <Answer severity="critical">{`${counted(unread, "file")} could not be read`}</Answer>
      ) : isDamaged ? (
        <Answer severity="warning">Some data is damaged</Answer>
      ) : skipped > 0 ? (
        <Answer severity="note">{`${counted(skipped, "file")} skipped, the rest read`}</Answer>
      ) : (
        <Answer>Every file was read</Answer>
      )}
      <Facts
        items={[
          [
            "Read",
            <Link
              onClick={() => display.open("files")}
            >{`${counted(read, "file")}, ${counted(summary.motes, "mote")}`}</Link>,
          ],
          ["Not decoded", `${whole(damaged)} damaged, ${whole(unknown)} unknown`],
          [
            "Gaps in the logs",
            gaps > 0 ? (
              <Link label={`${counted(gaps, "gap")} on the timeline`} onClick={() => display.open("timeline")}>
                {whole(gaps)}
              </Link>
            ) : (
              "0"
            ),
          ],
        ]}
      />
    </Card>
  );
}

function Trust({ result: { summary, diagnostics } }: Props): JSX.Element {
  const { display } = useShared();
  const count = (severity: Severity): number => diagnostics.filter((finding) => finding.severity === severity).length;
  const rejected = summary.references_rejected > 0 ? `, ${whole(summary.references_rejected)} rejected` : "";
  const error = (seconds: number | null): string =>
    seconds === null && summary.timed_share > 0 ? "not estimated" : plusMinus(seconds);
  return (
    <Card title="Can I trust the times?">
      {summary.timed_share === 0 ? (
        <Answer severity="critical">Nothing could be timed</Answer>
      ) : count("critical") > 0 ? (
        <Answer severity="critical">Not yet: see below</Answer>
      ) : summary.median_error_s === null ? (
        <Answer severity="warning">{`The ${summary.method} method cannot say`}</Answer>
      ) : count("warning") > 0 ? (
        <Answer severity="warning">{`See ${counted(count("warning"), "warning")} below`}</Answer>
      ) : (
        <Answer>Yes, within their errors</Answer>
      )}
      <Facts
        items={[
          ["Typical error (95%)", <b>{error(summary.median_error_s)}</b>],
          ["Worst error", <b>{error(summary.worst_error_s)}</b>],
          [
            "References",
            <Link onClick={() => display.open("references")}>{whole(summary.references) + rejected}</Link>,
          ],
        ]}
      />
    </Card>
  );
}

function WalkBack({ result: { segments, summary } }: Props): JSX.Element {
  const { display } = useShared();
  const { untimed, undumped } = useMemo(() => {
    const motes = [...grouped(segments, (segment) => segment.mote)];
    const lost = motes.map(([mote, own]) => ({
      mote,
      rows: sum(own, (segment) => (isTimed(segment.status) ? 0 : segment.rows)),
    }));
    return {
      untimed: lost.filter(({ rows }) => rows > 0).sort((a, b) => b.rows - a.rows),
      undumped: motes.filter(([, own]) => !own.some((segment) => segment.has_log)).map(([mote]) => mote),
    };
  }, [segments]);
  const [worst] = untimed;
  return (
    <Card title="Which mote should I walk back to?">
      {summary.references === 0 ? (
        <Answer severity="critical">Any, for a reference</Answer>
      ) : worst ? (
        <Answer severity="warning">{`Mote ${worst.mote}${untimed.length > 1 ? ` first, of ${whole(untimed.length)}` : ""}`}</Answer>
      ) : undumped.length > 0 ? (
        <Answer severity="note">{`${counted(undumped.length, "mote")} with no dump`}</Answer>
      ) : (
        <Answer>None</Answer>
      )}
      <ul class="walk">
        {untimed.slice(0, MOTES_SHOWN - Math.min(undumped.length, 1)).map(({ mote, rows }) => (
          <li key={mote}>
            <Link onClick={() => display.open("segments", { mote })}>Mote {mote}</Link>
            <span>{counted(rows, "row")} untimed</span>
          </li>
        ))}
        {undumped.length > 0 && (
          <li>
            <span class="quiet">Heard, but no dump</span>
            <span title={undumped.join(", ")}>{listed(undumped, worst ? 3 : 12)}</span>
          </li>
        )}
        {!worst && undumped.length === 0 && (
          <li class="quiet">Every mote that its neighbours heard has a dump here, and every row has a time.</li>
        )}
      </ul>
    </Card>
  );
}

export function Verdict({ result }: Props): JSX.Element {
  const zone = useShared().display.zone.value;
  const { summary, diagnostics } = result;
  const warnings = diagnostics.filter((finding) => finding.severity !== "note");
  const notes = diagnostics.filter((finding) => finding.severity === "note");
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
