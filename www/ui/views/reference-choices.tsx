/** What the user knows of real time: the deployment period, references to leave out, and references to add. */
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import {
  type Exclusion,
  type ManualReference,
  moteId,
  parseSettings,
  parseTime,
  type Period,
  PhoenixError,
  type Reconstruction,
  type TypedReference,
} from "#api";
import { Card, Link, plainOptions } from "../parts/basics";
import { DateField, type Entries, Form, NumberField, SelectField, TextField } from "../parts/form";
import { useShared } from "../state/context";
import { LARGEST_ID, numericId } from "../state/mote-ids";
import type { Store } from "../state/store";
import { showDate, showTime, TIME_FORM } from "../times";

/** A table's name without its folders, if that is clear, so that the settings fit the same files elsewhere. */
export function portable(source: string, result: Reconstruction | undefined): string {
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

/** Some zones change their clocks at midnight, and there the hour next to it has to do. */
const TIMES_OF_DAY = { from: ["00:00:00", "01:00:00"], to: ["23:59:59", "22:59:59"] } as const;

export function DeploymentPeriod({ isBelowPlots }: { isBelowPlots: boolean }): JSX.Element {
  const { store, display } = useShared();
  const [zone, period, isWanted] = [display.zone.value, store.settings.value.period, display.wantsPeriod.value];
  const dateOf = (end: keyof Period): string | undefined =>
    period?.[end] == null ? undefined : showDate(period[end], zone);
  const box = useRef<HTMLDivElement>(null);
  // The plots come a moment later, and would push the form off the screen.
  useEffect(() => {
    if (!isWanted) return;
    box.current?.querySelector("input")?.focus({ preventScroll: true });
    box.current?.scrollIntoView({ block: "center" });
  }, [isWanted, isBelowPlots]);
  // The fields show the period in force, which loaded settings and the zone can change too.
  useLayoutEffect(() => box.current?.querySelector("form")?.reset(), [dateOf("from"), dateOf("to")]);

  const spell = ({ from, to }: Period): string =>
    [from != null && `from ${showTime(from, zone)}`, to != null && `to ${showTime(to, zone)}`]
      .filter(Boolean)
      .join(" ");
  const submit = async ({ text }: Entries): Promise<void> => {
    const timeOf = async (end: keyof Period): Promise<number | undefined> => {
      const [date, [exact, near]] = [text(end), TIMES_OF_DAY[end]];
      if (date === undefined) return undefined;
      // A settings file may state the hour, and an end that was left alone keeps it.
      if (date === dateOf(end)) return period?.[end] ?? undefined;
      return parseTime(`${date} ${exact}`, zone).catch(() => parseTime(`${date} ${near}`, zone));
    };
    const [from, to] = await Promise.all([timeOf("from"), timeOf("to")]);
    if (from === undefined && to === undefined)
      throw new PhoenixError("invalid_settings", "Give the first day, the last day or both.");
    if ((from ?? -Infinity) > (to ?? Infinity))
      throw new PhoenixError("invalid_settings", "The period ends before it starts.");
    store.changeSettings({ period: { from, to } });
  };
  return (
    <Card title="Deployment period">
      <p class="quiet">
        No record lies outside it, which can settle a run or wrap that is in doubt. State it as closely as you know it;
        either day may be left empty.
      </p>
      <div ref={box}>
        <Form label="Deployment period" action="Set period" onSubmit={submit}>
          <DateField label={`Switched on (${zone})`} name="from" initial={dateOf("from")} />
          <DateField label={`Collected (${zone})`} name="to" initial={dateOf("to")} />
        </Form>
      </div>
      <Chosen items={period ? [period] : []} spell={spell} onChange={() => store.changeSettings({ period: null })} />
    </Card>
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
    return [source != null && `source ${source}`, mote != null && `mote ${store.idOf(mote)}`, ...period]
      .filter(Boolean)
      .join(", ");
  };
  const submit = async ({ text }: Entries, form: HTMLFormElement): Promise<void> => {
    const mote = text("mote");
    const time = (typed: string | undefined): Promise<number> | undefined =>
      typed === undefined ? undefined : parseTime(typed, zone);
    const exclusion = {
      source: text("source"),
      mote: mote === undefined ? undefined : await moteId(mote),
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
        <TextField label="Mote" name="mote" placeholder="Any" />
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

  const { input } = store.settings.value;
  const typed = input?.references ?? [];
  const segments = store.result.value?.segments.filter((segment) => segment.has_log) ?? [];
  const isAlone = new Set(segments.map((segment) => segment.mote)).size === 1;
  const keepsCount = segments.some((segment) => segment.reboot_count > 0);

  const spell = ({ mote, reboot_count, local_clock, unix_time }: ManualReference | TypedReference): string =>
    [mote != null && `mote ${mote}`, reboot_count != null && `reboot ${reboot_count}`, `clock ${local_clock}`]
      .filter(Boolean)
      .join(", ") + ` at ${showTime(unix_time, zone)}`;
  const submit = async ({ text, number }: Entries, form: HTMLFormElement): Promise<void> => {
    const unix_time = await parseTime(text("time") ?? "", zone);
    const [id, reboot_count, clock] = [text("mote")?.trim(), number("count"), text("clock")?.trim() ?? ""];
    const mote = numericId(id ?? "");
    // Whole numbers mean the same whatever the files hold, so those need not be read again.
    const changes =
      mote !== undefined && reboot_count !== undefined && /^\d{1,15}$/.test(clock)
        ? { references: [...added, { mote, reboot_count, local_clock: Number(clock), unix_time }] }
        : { input: { ...input, references: [...typed, { mote: id, reboot_count, local_clock: clock, unix_time }] } };
    // A refusal belongs under the form, and not in place of the result.
    await parseSettings(JSON.stringify(changes));
    store.changeSettings(changes);
    form.reset();
  };
  return (
    <Card title="Add a reference">
      <p class="quiet">What a mote’s clock read, as its log spells it, at a moment whose real time you know.</p>
      <div ref={box}>
        <Form label="Add a reference" action="Add" onSubmit={submit}>
          <TextField
            label="Mote"
            name="mote"
            initial={draft?.mote === undefined ? "" : store.idOf(draft.mote)}
            placeholder={isAlone ? "The only one" : undefined}
            required={!isAlone}
          />
          <NumberField
            label="Reboot count"
            name="count"
            initial={draft?.reboot_count}
            placeholder={keepsCount ? undefined : "None"}
            max={LARGEST_ID}
            required={keepsCount}
          />
          <TextField label="Clock (ticks)" name="clock" required />
          <span class="break" />
          <TextField label={`Real time (${zone})`} name="time" placeholder={TIME_FORM} required />
        </Form>
      </div>
      <Chosen items={added} spell={spell} onChange={(references) => store.changeSettings({ references })} />
      <Chosen
        items={typed}
        spell={spell}
        onChange={(references) => store.changeSettings({ input: { ...input, references } })}
      />
    </Card>
  );
}
