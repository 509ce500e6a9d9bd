/** Turns the structs in a firmware's header, and the user's word on their fields, into a layout file. */
import type { JSX } from "preact";
import { type CStruct, layoutFromStruct, parseStruct, type Processor, type RecordChoices } from "#api";
import { Card, Choice, type Option, plainOptions } from "../parts/basics";
import { type Entries, Form, Labelled, NumberField, SelectField, TextField } from "../parts/form";
import { useAttempt, useKept } from "../state/context";
import { withoutFlags } from "../words";

const EXAMPLE = `typedef nx_struct {
  nx_uint16_t reboots;
  nx_uint32_t clock;
  nx_int16_t temperature;
} soil_t;`;

const ROLES = [
  ["sample", "Sample"],
  ["anchor", "Anchor"],
  ["anchor or fix", "Anchor, or own GPS fix"],
  ["reference", "Reference"],
  ["event", "Event"],
  ["", "Not logged"],
] as const;

const PROCESSORS: readonly (readonly [Processor | "", string])[] = [
  ["", "Not stated"],
  ["msp430", "MSP430 (TelosB)"],
  ["avr", "AVR (MicaZ, Arduino Uno)"],
  ["arm", "ARM"],
  ["arm_short_enums", "ARM with short enums (arm-none-eabi-gcc)"],
];

const FIELDS = {
  local_clock: "Clock",
  reboot_count: "Reboot count",
  mote: "Mote id",
  sender: "Sender",
  sender_reboot_count: "Sender’s reboot count",
  sender_clock: "Sender’s clock",
  unix_time: "Unix time",
  tag_field: "Type tag’s field",
};
type Key = keyof typeof FIELDS;

function keysOf(role: string): Key[] {
  const heard: Key[] = role.startsWith("anchor")
    ? ["sender", "sender_reboot_count", "sender_clock"]
    : role === "reference"
      ? ["unix_time"]
      : [];
  return ["local_clock", "reboot_count", "mote", ...heard, "tag_field"];
}

const WITHOUT: Partial<Record<Key, string>> = {
  reboot_count: "None",
  mote: "From the file’s name",
  tag_field: "None, or a byte before",
};

function StructFields({
  found: { name, fields, problem, notes },
  isAlone,
}: {
  found: CStruct;
  isAlone: boolean;
}): JSX.Element {
  const [role, setRole] = useKept<string>(`role of ${name}`, isAlone ? "sample" : "");
  const names = plainOptions(fields.map((field) => field.name).filter(Boolean));
  const field = (key: Key): JSX.Element => {
    const none: Option = ["", WITHOUT[key] ?? "Choose…"];
    return <SelectField key={key} label={FIELDS[key]} name={`${key} ${name}`} options={[none, ...names]} />;
  };
  return (
    <fieldset class="fields">
      <legend>
        <code>{name}</code>
      </legend>
      {problem !== null ? (
        <p class="problem">{withoutFlags(problem)}</p>
      ) : (
        <SelectField label="Holds" name={`role ${name}`} initial={role} options={ROLES} onChange={setRole} />
      )}
      {problem === null && role !== "" && (
        <>
          {keysOf(role).map(field)}
          <TextField label="Type tag’s value" name={`tag ${name}`} placeholder="None, 0x14 or a name" />
          <TextField label="AM type, in a capture" name={`am_type ${name}`} placeholder="Any" />
          {notes.map((note) => (
            <p class="quiet">{withoutFlags(note)}</p>
          ))}
        </>
      )}
    </fieldset>
  );
}

function recordChoices({ name }: CStruct, { text }: Entries): RecordChoices[] {
  const role = text(`role ${name}`);
  if (role === undefined) return [];
  const fields = keysOf(role).map((key) => [key, text(`${key} ${name}`)] as const);
  const missing = fields.find(
    ([key, field]) => field === undefined && !(key in WITHOUT) && key !== "sender_reboot_count",
  );
  if (missing) throw new Error(`Choose the field of ${name} for “${FIELDS[missing[0]]}”.`);
  return [
    {
      struct_name: name,
      tag_name: text(`tag ${name}`),
      am_type: text(`am_type ${name}`),
      event: role === "event",
      own_anchor_is_reference: role === "anchor or fix",
      ...Object.fromEntries(fields),
    },
  ];
}

export function StructEditor({ onLayout }: { onLayout: (text: string) => void }): JSX.Element {
  const [header, setHeader] = useKept("header", "");
  const [processor, setProcessor] = useKept<string>("processor", "");
  const [defines, setDefines] = useKept("defines", "");
  const build = {
    processor: PROCESSORS.flatMap(([name]) => (name !== "" && name === processor ? [name] : []))[0],
    defines: defines
      .split(/[\s,]+/)
      .map((define) => define.replace(/^-D/, ""))
      .filter(Boolean),
  };
  const { latest: structs, problem } = useAttempt(header.trim() !== "" && (() => parseStruct(header, build)), [
    header,
    processor,
    defines,
  ]);
  const addHeaders = async (input: HTMLInputElement): Promise<void> => {
    const texts = [...(input.files ?? [])].map(async (file) => `#line 1 "${file.name}"\n${await file.text()}`);
    setHeader([header, ...(await Promise.all(texts))].filter(Boolean).join("\n"));
    input.value = "";
  };
  const submit = async (entries: Entries): Promise<void> => {
    const choices = {
      ...build,
      header_bytes: entries.number("header_bytes"),
      name: entries.text("name")?.trim(),
      byte_order: entries.text("byte_order") === "big" ? ("big" as const) : ("little" as const),
      ticks_per_second: entries.number("ticks_per_second"),
      clock_bits: entries.number("clock_bits"),
      records: (structs ?? []).flatMap((found) => recordChoices(found, entries)),
    };
    onLayout(await layoutFromStruct(header, choices));
  };
  return (
    <Card title="Paste the struct from your firmware’s header">
      <textarea
        class="growing"
        rows={7}
        aria-label="Firmware header"
        spellcheck={false}
        value={header}
        placeholder={EXAMPLE}
        onInput={(event) => setHeader(event.currentTarget.value)}
      />
      <div class="fields">
        <Choice label="Processor" value={processor} options={PROCESSORS} onChange={setProcessor} />
        <Labelled label="Macros that the build defines">
          {(id) => (
            <input
              id={id}
              type="text"
              placeholder="WITH_GPS CHANNELS=4"
              value={defines}
              onInput={(event) => setDefines(event.currentTarget.value)}
            />
          )}
        </Labelled>
        <Labelled label="Add header files">
          {(id) => <input id={id} type="file" multiple onChange={(event) => void addHeaders(event.currentTarget)} />}
        </Labelled>
      </div>
      {problem && (
        <p class="problem" role="alert">
          {problem}
        </p>
      )}
      {structs && (
        <Form label="Struct fields" action="Make the layout" onSubmit={submit}>
          {structs.map((found) => (
            <StructFields key={found.name} found={found} isAlone={structs.length === 1} />
          ))}
          <TextField label="Layout’s name" name="name" placeholder="custom" />
          <SelectField
            label="Plain C types are"
            name="byte_order"
            options={[
              ["little", "Little-endian"],
              ["big", "Big-endian"],
            ]}
          />
          <NumberField label="Ticks per second" name="ticks_per_second" placeholder="1024" step="any" />
          <NumberField label="Clock bits" name="clock_bits" placeholder="The field’s" min={8} max={64} />
          <NumberField label="Bytes of file header to skip" name="header_bytes" placeholder="0" />
        </Form>
      )}
    </Card>
  );
}
