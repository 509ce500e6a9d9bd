/** Leaving references out, and adding them by hand. */
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import {
  type Exclusion,
  type ManualReference,
  parseSettings,
  parseTime,
  PhoenixError,
  type Reconstruction,
} from "#api";
import { Card, Link, plainOptions } from "../parts/basics";
import { type Entries, Form, LARGEST_ID, NumberField, SelectField, TextField } from "../parts/form";
import { useShared } from "../state/context";
import type { Store } from "../state/store";
import { showTime } from "../times";

const TIME_FORM = "YYYY-MM-DD hh:mm:ss";

/** A table's name without its folders, if that is clear, so that the settings fit the same files elsewhere. */
function portable(source: string, result: Reconstruction | undefined): string {
  const base = (name: string): string => name.slice(name.lastIndexOf("/") + 1);
  const namesakes = result?.report.sources.filter(({ name }) => base(name) === base(source));
  return namesakes?.length === 1 && result?.files.some(({ name }) => name === source) ? base(source) : source;
}

export function exclude(store: Store, exclusion: Exclusion): void {
  const source = exclusion.source && portable(exclusion.source, store.result.value);
  store.changeSettings({ exclude: [...(store.settings.value.exclude ?? []), { ...exclusion, source }] });
}

function Chosen<T>({
  items,
  spell,
  onChange,
}: {
  items: T[];
  spell: (item: T) => string;
  onChange: (items: T[]) => void;
}): JSX.Element {
  return (
    <ul class="chosen">
      {items.map((item) => (
        <li>
          <span>{spell(item)}</span>
          <Link label={`Remove ${spell(item)}`} onClick={() => onChange(items.filter((other) => other !== item))}>
            Remove
          </Link>
        </li>
      ))}
    </ul>
  );
}

export function Exclusions({ sources }: { sources: string[] }): JSX.Element {
  const { store, display } = useShared();
  const zone = display.zone.value;
  const spell = ({ source, mote, from, to }: Exclusion): string => {
    const period =
      from != null && from === to
        ? [`at ${showTime(from, zone)}`]
        : [from != null && `from ${showTime(from, zone)}`, to != null && `to ${showTime(to, zone)}`];
    return [source != null && `source ${source}`, mote != null && `mote ${mote}`, ...period].filter(Boolean).join(", ");
  };
  const submit = async ({ text, number }: Entries, form: HTMLFormElement): Promise<void> => {
    const time = (typed: string | undefined): Promise<number> | undefined =>
      typed === undefined ? undefined : parseTime(typed, zone);
    const exclusion = {
      source: text("source"),
      mote: number("mote"),
      from: await time(text("from")),
      to: await time(text("to")),
    };
    if (spell(exclusion) === "") throw new PhoenixError("invalid_settings", "Give a source, a mote or a period.");
    if ((exclusion.from ?? -Infinity) > (exclusion.to ?? Infinity))
      throw new PhoenixError("invalid_settings", "The period ends before it starts.");
    exclude(store, exclusion);
    form.reset();
  };
  return (
    <Card title="Exclude references">
      <p class="quiet">By source, mote, period or all three. A mote alone loses its anchors too.</p>
      <Form label="Exclude references" action="Exclude" onSubmit={submit}>
        <SelectField label="Source" name="source" options={[["", "Any"], ...plainOptions(sources)]} />
        <NumberField label="Mote" name="mote" placeholder="Any" max={LARGEST_ID} />
        <span class="break" />
        <TextField label={`From (${zone})`} name="from" placeholder={TIME_FORM} />
        <TextField label={`To (${zone})`} name="to" placeholder={TIME_FORM} />
      </Form>
      <Chosen
        items={store.settings.value.exclude ?? []}
        spell={spell}
        onChange={(exclude) => store.changeSettings({ exclude })}
      />
    </Card>
  );
}

export function AddReference(): JSX.Element {
  const { store, display } = useShared();
  const [zone, draft] = [display.zone.value, display.referenceDraft.value];
  const added = store.settings.value.references ?? [];
  const box = useRef<HTMLDivElement>(null);
  useEffect(() => {
    if (draft) box.current?.querySelector<HTMLElement>("[name=clock]")?.focus();
  }, [draft]);

  const spell = ({ mote, reboot_count, local_clock, unix_time }: ManualReference): string =>
    `mote ${mote}, reboot ${reboot_count}, clock ${local_clock} at ${showTime(unix_time, zone)}`;
  const submit = async ({ text, number }: Entries, form: HTMLFormElement): Promise<void> => {
    const unix_time = await parseTime(text("time") ?? "", zone);
    const reference = {
      mote: number("mote") ?? 0,
      reboot_count: number("count") ?? 0,
      local_clock: number("clock") ?? 0,
      unix_time,
    };
    // A refusal belongs under the form, and not in place of the result.
    await parseSettings(JSON.stringify({ references: [reference] }));
    store.changeSettings({ references: [...added, reference] });
    form.reset();
  };
  return (
    <Card title="Add a reference">
      <p class="quiet">What a mote’s clock read, in ticks, at a moment whose real time you know.</p>
      <div ref={box}>
        <Form label="Add a reference" action="Add" onSubmit={submit}>
          <NumberField label="Mote" name="mote" initial={draft?.mote} max={LARGEST_ID} required />
          <NumberField label="Reboot count" name="count" initial={draft?.reboot_count} max={LARGEST_ID} required />
          <NumberField label="Clock (ticks)" name="clock" max={Number.MAX_SAFE_INTEGER} required />
          <span class="break" />
          <TextField label={`Real time (${zone})`} name="time" placeholder={TIME_FORM} required />
        </Form>
      </div>
      <Chosen items={added} spell={spell} onChange={(references) => store.changeSettings({ references })} />
    </Card>
  );
}
