/** What the user knows of the motes' surroundings: which fields hold temperature and light, and where the site is. */
import type { JSX } from "preact";
import { type FieldInfo, parseSettings, PhoenixError, type Reconstruction, type Settings } from "#api";
import { Card, Link, type Option } from "../parts/basics";
import { type Entries, Form, NumberField, SelectField } from "../parts/form";
import { useShared } from "../state/context";
import type { Store } from "../state/store";

type Quantity = "temperature" | "light";

const LIKELY: Record<Quantity, RegExp> = {
  temperature: /temp(?!t|o)|celsius|°c|deg_?c|(^|[^a-z])(t_?(air|box|c)|air_?t)($|[^a-z])/i,
  light: /light|lux|solar|sun|irradia|photo|(^|[^a-z])(par|tsr|ldr)($|[^a-z])/i,
};
/** The choices that name no field. No field's name starts with a control character. */
const [AS_MARKED, NO_FIELD] = ["\u0001marked", "\u0001none"];

function fieldsOf({ tables }: Reconstruction): FieldInfo[] {
  const fields = tables.filter((table) => table.record !== null).flatMap((table) => table.fields);
  return [...new Map(fields.map((field) => [field.name, field])).values()];
}

function isLikely(quantity: Quantity, { name, unit }: FieldInfo): boolean {
  return LIKELY[quantity].test(`${name} ${unit ?? ""}`);
}

function markedField(result: Reconstruction, quantity: Quantity): string | undefined {
  return fieldsOf(result).find((field) => field.measures === quantity)?.name;
}

/** The fields whose names suggest the quantity come first. */
function optionsFor(result: Reconstruction, quantity: Quantity, chosen: string | undefined): Option[] {
  const [fields, marked] = [fieldsOf(result), markedField(result, quantity)];
  const likely = fields.filter((field) => isLikely(quantity, field));
  const others = fields.filter((field) => !likely.includes(field) && field.type !== "text").map(({ name }) => name);
  if (chosen && ![...others, ...likely.map(({ name }) => name)].includes(chosen)) others.push(chosen);
  return [
    ...(marked ? [[AS_MARKED, `${marked}, as the layout marks it`] as const] : []),
    [NO_FIELD, "None"],
    ...likely.map(({ name }): Option => [name, `${name} (likely)`]),
    ...others.map((name): Option => [name, name]),
  ];
}

/** The option for a setting's field, which is empty for none. */
function optionOf(field: string | undefined): string | undefined {
  return field === "" ? NO_FIELD : field;
}

/** The setting for an option; `null` leaves it to the layout. */
function fieldOf(option: string | undefined, isMarked: boolean): string | null {
  if (option === NO_FIELD) return isMarked ? "" : null;
  return option === AS_MARKED ? null : (option ?? null);
}

/** A refusal belongs under the form, and not in place of the result. */
export async function changeChecked(store: Store, changes: Settings): Promise<void> {
  await parseSettings(JSON.stringify(changes));
  store.changeSettings(changes);
}

export function Temperature({ result }: { result: Reconstruction }): JSX.Element {
  const { store } = useShared();
  const { temperature } = store.settings.value;
  const submit = ({ text, number }: Entries): Promise<void> => {
    const field = fieldOf(text("field"), markedField(result, "temperature") !== undefined);
    const [scale, add] = [number("scale") ?? 1, number("add") ?? 0];
    return changeChecked(store, { temperature: field === null ? null : { field, scale, add } });
  };
  const told = result.diagnostics.filter(({ code }) => code.startsWith("temperature_"));
  return (
    <Card title="Temperature">
      <p class="quiet">
        Temperature causes most drift, so a thermometer makes the times better. If its field is raw, say what makes it
        °C.
      </p>
      <Form key={JSON.stringify(temperature)} label="Temperature" action="Use temperature" onSubmit={submit}>
        <SelectField
          label="Temperature field"
          name="field"
          initial={optionOf(temperature?.field)}
          options={optionsFor(result, "temperature", temperature?.field)}
        />
        <NumberField label="Multiply by" name="scale" initial={temperature?.scale ?? 1} min={-1e9} step="any" />
        <NumberField label="Then add" name="add" initial={temperature?.add ?? 0} min={-1e9} step="any" />
      </Form>
      {told.map(({ message, severity }) => (
        <p class={severity === "note" ? "quiet" : "problem"}>{message}</p>
      ))}
    </Card>
  );
}

export function Daylight({ result }: { result: Reconstruction }): JSX.Element {
  const { store } = useShared();
  const { light, site } = store.settings.value;
  const submit = ({ text, number }: Entries): Promise<void> => {
    const [latitude, longitude] = [number("latitude"), number("longitude")];
    if ((latitude === undefined) !== (longitude === undefined))
      throw new PhoenixError("invalid_settings", "Give both the latitude and the longitude, or neither.");
    return changeChecked(store, {
      light: fieldOf(text("field"), markedField(result, "light") !== undefined),
      site: latitude === undefined || longitude === undefined ? null : { latitude, longitude },
    });
  };
  const told = result.diagnostics.filter(({ code }) =>
    ["daylight_checked", "daylight_off", "out_of_step"].includes(code),
  );
  return (
    <Card title="Daylight">
      <p class="quiet">
        Light shows a mote whose day is hours from the others’. With the site, it also shows a wrong time zone.
      </p>
      <Form key={JSON.stringify([light, site])} label="Daylight" action="Check daylight" onSubmit={submit}>
        <SelectField
          label="Light field"
          name="field"
          initial={optionOf(light ?? undefined)}
          options={optionsFor(result, "light", light ?? undefined)}
        />
        <NumberField label="Latitude (°N)" name="latitude" initial={site?.latitude} min={-90} max={90} step="any" />
        <NumberField
          label="Longitude (°E)"
          name="longitude"
          initial={site?.longitude}
          min={-180}
          max={180}
          step="any"
        />
      </Form>
      {told.slice(0, 2).map(({ message, severity }) => (
        <p class={severity === "note" ? "quiet" : "problem"}>{message}</p>
      ))}
    </Card>
  );
}

/** For the verdict: the field that looks like a thermometer, while none is in use. */
export function TemperatureOffer({ result }: { result: Reconstruction }): JSX.Element | null {
  const { display } = useShared();
  const likely = fieldsOf(result).find((field) => isLikely("temperature", field));
  const { settings, summary } = result.report;
  if (!likely || settings.temperature || markedField(result, "temperature") || summary.median_error_s === null)
    return null;
  return (
    <p class="quiet">
      If “{likely.name}” is the mote’s temperature, <Link onClick={() => display.open("readings")}>use it</Link> to
      correct the drift.
    </p>
  );
}
