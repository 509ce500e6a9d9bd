import type { JSX } from "preact";
import { STATUSES, VERSION } from "#api";
import { Card, Heading, StatusName } from "../parts/basics";
import { STATUS_MEANING } from "../words";

const TERMS: [string, string][] = [
  ["Segment", "A stretch of a mote’s clock with no reboot or jump in it."],
  ["Wrap", "A clock’s return to zero when its counter is full: every 48.5 days on TinyOS."],
  ["Anchor", "A mote’s note of a neighbour’s clock beside its own."],
  ["Reference", "A mote’s clock beside real time, from GPS, a laptop or you."],
  ["Skew", "How fast a clock runs. 10 ppm is 0.86 s a day."],
  ["Error", "The true time is this close, 19 times in 20."],
];

const VISIT: [string, string][] = [
  ["Set the laptop’s clock", "before you leave, from the network or a GPS, and note its time zone."],
  [
    "Take the reference first.",
    "A reset, a new battery or new firmware restarts the mote’s clock, and so may plugging it in.",
  ],
  ["Save a read-out", "with the terminal’s time stamps on. Without them, write down when its last line came."],
  ["No read-out?", "Note the mote’s id, reboot count and clock beside the real time, and then dump its flash."],
  ["Drop the files here,", "with those of earlier visits, and read again the motes that the verdict names."],
  ["Only then", "change batteries, or erase. After any reboot, take another reference."],
  ["Save the zip", "and keep every dump."],
];

const KEYS: [string, string][] = [
  ["Tab, Enter", "Reach and use every control."],
  ["W, S or +, −", "Zoom a plot in and out. So do dragging and Ctrl + wheel."],
  ["A, D", "Move a plot earlier and later."],
  ["0", "Show the whole plot. So does a double click."],
  ["Arrows, Enter", "Select a segment on the timeline, and open it."],
];

function Glossary({ entries }: { entries: [string | JSX.Element, string][] }): JSX.Element {
  return (
    <dl class="glossary">
      {entries.map(([term, meaning]) => (
        <div>
          <dt>{term}</dt>
          <dd>{meaning}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Help(): JSX.Element {
  return (
    <>
      <Heading
        title="Help"
        lead={`Phoenix ${VERSION}. A mote’s clock restarts at every reboot; Phoenix works out the real times from what the motes heard of each other.`}
      />
      <Card title="At each visit">
        <ol class="checklist">
          {VISIT.map(([step, rest]) => (
            <li>
              <b>{step}</b> {rest}
            </li>
          ))}
        </ol>
      </Card>
      <div class="columns two">
        <Card title="What to drop">
          <p>
            Flash images, raw or as hex text; read-outs and other serial captures; zip, gzip and tar files; a base
            station’s SQLite database; tables as CSV, TSV or a workbook; layout files; saved settings. Each is known by
            its content.
          </p>
          <p>
            If the records do not hold the mote’s id, name the file <code>mote-12.bin</code>, or type the id under
            Files. For your own firmware, paste its struct under Layouts.
          </p>
        </Card>
        <Card title="If times are missing or in doubt">
          <p>
            At least one mote must have a reference. While you are at a mote, note its reboot count, its clock and the
            real time. Add that under References, or drop a table:
          </p>
          <pre>{"mote,reboot_count,local_clock,time\n12,3,5120000,2024-05-01T14:30:00Z"}</pre>
          <p>
            If a run or wrap is in doubt, it may be enough to state the deployment period under References: when the
            motes were switched on, and when they were collected.
          </p>
        </Card>
        <Card title="A row’s status">
          <Glossary entries={STATUSES.map((status) => [<StatusName status={status} />, STATUS_MEANING[status]])} />
          <p>
            A row is bounded when its run or wrap is in doubt, when its clock stepped nearby, or when it only lies
            between timed segments of its mote. It has a time, and its error covers every rival time, so it may be hours
            or weeks wide.
          </p>
          <p class="quiet">Only anchored and linked rows count as timed. No row is ever dropped.</p>
        </Card>
        <Card title="Words">
          <Glossary entries={TERMS} />
        </Card>
        <Card title="Keyboard">
          <Glossary entries={KEYS} />
        </Card>
        <Card title="Your data">
          <p>
            Everything happens in this tab, which is forbidden to use the network. Nothing is stored, so save the zip
            and your settings before you close it.
          </p>
          <p>
            A browser gives Phoenix at most 4 GiB of memory, enough for about 1 GiB of dumps. For more, use the{" "}
            <code>phoenix</code> command.
          </p>
        </Card>
      </div>
    </>
  );
}
