/** Asks what it takes to make a read-out's last line a reference: when it was taken, or the zone of its stamps. */
import type { JSX } from "preact";
import { type FileReport, type FileSettings, parseTime, type Reconstruction } from "#api";
import { Card, Link } from "../parts/basics";
import { DateField, type Entries, Form, SelectField, TextField } from "../parts/form";
import { useShared } from "../state/context";
import { settingsOf, withSettingsOf } from "../state/file-names";
import type { Store } from "../state/store";
import { localZone, showTime, TIME_FORM } from "../times";
import { counted, DAY_S, duration, HOUR_S, listed, MINUTE_S } from "../words";
import { changeChecked } from "./surroundings";

const MOST_ASKED = 3;
const ACCURACIES_S = [2, 10, MINUTE_S, 10 * MINUTE_S, HOUR_S, 12 * HOUR_S, DAY_S];

export const isReadout = (file: FileReport): boolean => file.encodings.includes("readout");

function change(store: Store, names: readonly string[], changes: FileSettings): Promise<void> {
  const all = (store.result.value ?? store.failure.value)?.files.map((file) => file.name) ?? [];
  let settings = store.settings.value;
  for (const name of names)
    settings = withSettingsOf(settings, name, all, { ...settingsOf(settings, name), ...changes });
  return changeChecked(store, settings);
}

export function WhenTaken({ file }: { file: FileReport }): JSX.Element {
  const { store, display } = useShared();
  const [zone, { taken }] = [display.zone.value, settingsOf(store.settings.value, file.name)];
  const submit = async ({ text, number }: Entries): Promise<void> => {
    const unix_time = await parseTime(text("time") ?? "", zone);
    await change(store, [file.name], { taken: { unix_time, within_s: number("within") ?? 0 } });
  };
  if (taken)
    return (
      <ul class="chosen">
        <li>
          <span>
            {file.name} ended at {showTime(taken.unix_time, zone)}, to within {duration(taken.within_s)}
          </span>
          <Link
            label={`Remove the time of ${file.name}`}
            onClick={() => void change(store, [file.name], { taken: undefined })}
          >
            Remove
          </Link>
        </li>
      </ul>
    );
  return (
    <Form label={`When ${file.name} was taken`} action="Set time" onSubmit={submit}>
      <TextField label={`${file.name} ended at (${zone})`} name="time" placeholder={TIME_FORM} required />
      <SelectField
        label="I am sure of that to within"
        name="within"
        initial={10 * MINUTE_S}
        options={ACCURACIES_S.map((seconds) => [String(seconds), duration(seconds)])}
      />
    </Form>
  );
}

/** Most terminals stamp the laptop's local time, and some leave out the date. */
function StampQuestion({ names, lacksDate }: { names: string[]; lacksDate: boolean }): JSX.Element {
  const { store } = useShared();
  const submit = ({ text }: Entries): Promise<void> =>
    change(store, names, { zone: text("zone")?.trim(), ...(lacksDate && { start_date: text("date") }) });
  return (
    <Card title={`In which time zone was the laptop that saved ${listed(names, 2)}?`}>
      <p class="quiet">
        The terminal’s stamps become references once their zone {lacksDate ? "and their day are" : "is"} known. Files
        has the same choice for one file at a time.
      </p>
      <Form label="Zone of the stamps" action="Use the stamps" onSubmit={submit}>
        <TextField label="Time zone" name="zone" initial={localZone()} required />
        {lacksDate && <DateField label="Day of the read-outs" name="date" required />}
      </Form>
    </Card>
  );
}

export function UntimedReadouts({
  result: { files, diagnostics, summary, report },
}: {
  result: Reconstruction;
}): JSX.Element {
  const { display } = useShared();
  const having = (...codes: string[]): FileReport[] => {
    const names = new Set(diagnostics.filter(({ code }) => codes.includes(code)).map(({ file }) => file));
    return files.filter((file) => isReadout(file) && names.has(file.name));
  };
  const stamped = having("zone_missing", "date_missing");
  const untimed = having("readout_time_missing").filter((file) => !stamped.includes(file));
  const question = (
    <>
      <p class="quiet">
        A read-out ends with the mote’s clock. Say when that line came, and how sure you are: the rows’ errors allow for
        it.
      </p>
      {untimed.slice(0, MOST_ASKED).map((file) => (
        <WhenTaken key={file.name} file={file} />
      ))}
      {untimed.length > MOST_ASKED && (
        <Link onClick={() => display.open("files")}>
          {counted(untimed.length - MOST_ASKED, "more read-out")} under Files
        </Link>
      )}
    </>
  );
  // A time from memory adds little to a network that GPS has timed in full.
  const isNeeded = summary.timed_share < 1 || !report.sources.some(({ is_gps, used }) => is_gps && used > 0);
  return (
    <>
      {stamped.length > 0 && (
        <StampQuestion names={stamped.map(({ name }) => name)} lacksDate={having("date_missing").length > 0} />
      )}
      {untimed.length > 0 && isNeeded && (
        <Card title={`When ${untimed.length > 1 ? "were these read-outs" : "was this read-out"} taken?`}>
          {question}
        </Card>
      )}
    </>
  );
}
