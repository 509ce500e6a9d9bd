/** What a file's content cannot tell: the form for one file's settings, or for all files'. */
import type { JSX } from "preact";
import { type FileReport, type FileSettings, parseSettings } from "#api";
import { type Option, plainOptions } from "../parts/basics";
import { type Entries, Form, LARGEST_ID, NumberField, SelectField, TextField } from "../parts/form";
import { useCatalogue, useLayoutNames } from "../state/layouts";

interface Props {
  label: string;
  chosen: FileSettings;
  report?: FileReport;
  onChange: (settings: FileSettings) => void;
}

const DETECT: Option = ["", "Detect"];
/** A header is prefixed in a list, so that no header can be taken for "Detect" or "None". */
const HEADER = "header:";

export function FileChoices({ label, chosen, report, onChange }: Props): JSX.Element {
  const layouts = useLayoutNames();
  const headers = report?.headers.filter(Boolean) ?? [];
  const known = useCatalogue()?.column_names ?? [];
  const columnNames = headers.length > 0 ? known : [];
  const isImage = report?.kind === "flash_image" || report?.kind === "record_run";

  const submit = async ({ text, number }: Entries): Promise<void> => {
    const mapped = columnNames.flatMap((name): [string, string][] => {
      const header = text(`column ${name}`);
      return header === undefined ? [] : [[name, header.slice(HEADER.length)]];
    });
    const [order, comma] = [text("date_order"), text("decimal_comma")];
    const forTables: FileSettings = {
      zone: text("zone")?.trim(),
      date_order: order === "dmy" || order === "mdy" ? order : undefined,
      decimal_comma: comma === undefined ? undefined : comma === "comma",
      encoding: text("encoding")?.trim(),
      record: text("record")?.trim(),
      ticks_per_second: number("ticks_per_second"),
      clock_bits: number("clock_bits"),
      columns: columnNames.length > 0 ? Object.fromEntries(mapped) : chosen.columns,
    };
    const next = { ...chosen, layout: text("layout"), mote: number("mote"), ...(isImage ? {} : forTables) };
    // A refusal belongs under the form, and not in place of the result.
    await parseSettings(JSON.stringify({ input: { all: next } }));
    onChange(next);
  };

  const columnField = (name: string): JSX.Element => {
    const [taken, header] = [report?.columns[name], chosen.columns?.[name]];
    const detect: Option = ["", taken !== undefined && header === undefined ? `${taken} (detected)` : "Detect"];
    const options: Option[] = [detect, [HEADER, "None"], ...headers.map((header): Option => [HEADER + header, header])];
    return (
      <SelectField
        key={name}
        label={`Column for ${name}`}
        name={`column ${name}`}
        initial={header === undefined ? "" : HEADER + header}
        options={options}
      />
    );
  };
  const comma = chosen.decimal_comma == null ? "" : chosen.decimal_comma ? "comma" : "point";
  return (
    <Form label={label} action="Apply" onSubmit={submit}>
      <SelectField
        label="Layout"
        name="layout"
        initial={chosen.layout ?? ""}
        options={[DETECT, ...plainOptions(layouts)]}
      />
      <NumberField label="Mote id" name="mote" initial={chosen.mote} placeholder="Detect" max={LARGEST_ID} />
      {!isImage && (
        <>
          <TextField
            label="Zone of times that state none"
            name="zone"
            initial={chosen.zone}
            placeholder="UTC, -05:00, Asia/Tokyo"
          />
          <SelectField
            label="03/04/2021 is"
            name="date_order"
            initial={chosen.date_order ?? ""}
            options={[DETECT, ["dmy", "3 April"], ["mdy", "4 March"]]}
          />
          <SelectField
            label="Decimal mark"
            name="decimal_comma"
            initial={comma}
            options={[DETECT, ["point", "Point: 1.5"], ["comma", "Comma: 1,5"]]}
          />
          <TextField label="Text encoding" name="encoding" initial={chosen.encoding} placeholder="windows-1252" />
          <TextField
            label="Name of its measurements"
            name="record"
            initial={chosen.record}
            placeholder="From the file’s name"
          />
          <NumberField
            label="Ticks per second"
            name="ticks_per_second"
            initial={chosen.ticks_per_second}
            placeholder="1024"
            step="any"
          />
          <NumberField
            label="Clock bits"
            name="clock_bits"
            initial={chosen.clock_bits}
            placeholder="32"
            min={8}
            max={64}
          />
          {columnNames.length > 0 && <span class="break" />}
          {columnNames.map(columnField)}
        </>
      )}
    </Form>
  );
}
