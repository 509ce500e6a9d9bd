/** Findings in order of harm, each with what to do and a way to get there. */
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Diagnostic, Severity } from "#api";
import { grouped } from "../lists";
import { useShared } from "../state/context";
import { whole, withoutFlags } from "../words";
import { Link } from "./basics";

const SEVERITY: Record<Severity, { sign: string; word: string }> = {
  critical: { sign: "✕", word: "Critical" },
  warning: { sign: "!", word: "Warning" },
  note: { sign: "i", word: "Note" },
};

/** Of one kind of finding, so that fifty alike do not bury a different one. */
const FIRST_SHOWN = 2;
const MORE_SHOWN = 50;

export function adviceOf({ advice }: Diagnostic): string {
  return withoutFlags(advice ?? "");
}

export function Sign({ severity }: { severity: Severity }): JSX.Element {
  return (
    <i class={`sign ${severity}`} aria-hidden="true">
      {SEVERITY[severity].sign}
    </i>
  );
}

function Finding({ finding, linked }: { finding: Diagnostic; linked: boolean }): JSX.Element {
  const { store, display } = useShared();
  const { severity, message, file, place, mote, code } = finding;
  const where =
    place && ("line" in place ? `line ${place.line}` : `offset ${place.offset} (0x${place.offset.toString(16)})`);
  const hasResult = linked && store.result.value !== undefined;
  return (
    <li class="finding">
      <span class={`severity ${severity}`}>
        <Sign severity={severity} />
        {SEVERITY[severity].word}
      </span>
      <div>
        <p>
          {file !== null && linked && (
            <b>
              {file}
              {where ? ", " : ": "}
            </b>
          )}
          {where && `${where}: `}
          {message}
        </p>
        <p class="quiet">
          {adviceOf(finding)}{" "}
          {linked && file !== null && severity !== "note" && (
            <Link onClick={() => display.open("files", { file })}>See the file</Link>
          )}{" "}
          {hasResult && file === null && mote !== null && (
            <Link onClick={() => display.open("segments", { mote })}>See mote {store.idOf(mote)}</Link>
          )}{" "}
          {hasResult && code.includes("reference") && (
            <Link onClick={() => display.open("references")}>See references</Link>
          )}
          {hasResult && /^(temperature_|daylight_|out_of_step|field_not_found)/.test(code) && (
            <Link onClick={() => display.open("readings")}>See readings</Link>
          )}
          {hasResult && code === "outside_period" && (
            <Link onClick={() => display.open("references", { period: true })}>See the period</Link>
          )}
        </p>
      </div>
    </li>
  );
}

function Kind({ findings, linked }: { findings: Diagnostic[]; linked: boolean }): JSX.Element {
  const [most, setMost] = useState(FIRST_SHOWN);
  const hidden = findings.length > most + 1 ? findings.length - most : 0;
  return (
    <>
      {findings.slice(0, findings.length - hidden).map((finding) => (
        <Finding finding={finding} linked={linked} />
      ))}
      {hidden > 0 && (
        <li class="finding more">
          <Link onClick={() => setMost(most + MORE_SHOWN)}>{whole(hidden)} more of this kind</Link>
        </li>
      )}
    </>
  );
}

export function Findings({
  findings,
  linked = true,
}: {
  findings: readonly Diagnostic[];
  linked?: boolean;
}): JSX.Element {
  const kinds = grouped(findings, (finding) => `${finding.severity} ${finding.code}`);
  return (
    <ul class="findings">
      {[...kinds].map(([kind, alike]) => (
        <Kind key={kind} findings={alike} linked={linked} />
      ))}
    </ul>
  );
}
