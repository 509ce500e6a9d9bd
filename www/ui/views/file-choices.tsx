/** What a file's content cannot tell: the form for one file's settings, or for all files'. */
import type { JSX } from "preact";
import { type FileReport, type FileSettings, parseSettings } from "#api";
import { type Option, plainOptions } from "../parts/basics";
import { DateField, type Entries, Form, NumberField, SelectField, TextField } from "../parts/form";
import { useLayoutNames } from "../state/layouts";
import { moteSettings } from "../state/mote-ids";

interface Props {
  label: string;
  chosen: FileSettings;
  report?: FileReport;
  onChange: (settings: FileSettings) => void;
}

const CAPTURES = ["listen", "readout"];
const DETECT: Option = ["", "Detect"];

export function FileChoices({ label, chosen, report, onChange }: Props): JSX.Element {
  const layouts = useLayoutNames();
  const isImage =
    report?.kind === "flash_image" ||
    (report?.kind === "record_run" && !report.encodings.some((name) => CAPTURES.includes(name)));

  const submit = async ({ text, number }: Entries): Promise<void> => {
    const [order, comma] = [text("date_order"), text("decimal_comma")];
    const forTables: FileSettings = {
      zone: text("zone")?.trim(),
      date_order: order === "dmy" || order === "mdy" ? order : undefined,
      decimal_comma: comma === undefined ? undefined : comma === "comma",
      encoding: text("encoding")?.trim(),
      record: text("record")?.trim(),
      ticks_per_second: number("ticks_per_second"),
      clock_bits: number("clock_bits"),
      clock_radix: number("clock_radix"),
      start_date: text("start_date"),
      text_columns: text("text_columns")
        ?.split(",")
        .map((header) => header.trim()),
    };
    const next = { ...chosen, layout: text("layout"), ...moteSettings(text("mote")), ...(isImage ? {} : forTables) };
    // A refusal belongs under the form, and not in place of the result.
    await parseSettings(JSON.stringify({ input: { all: next } }));
    onChange(next);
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
      <TextField label="Mote id" name="mote" initial={chosen.mote ?? chosen.mote_name} placeholder="Detect" />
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
            placeholder="Detect, or 1024"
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
          <SelectField
            label="The clock is written in"
            name="clock_radix"
            initial={chosen.clock_radix ?? ""}
            options={[DETECT, ["10", "Decimal"], ["16", "Hex"]]}
          />
          <TextField
            label="Columns to keep as text"
            name="text_columns"
            initial={chosen.text_columns?.join(", ")}
            placeholder="plot, well"
          />
          <DateField label="Day on which a capture starts" name="start_date" initial={chosen.start_date} />
        </>
      )}
    </Form>
  );
}
