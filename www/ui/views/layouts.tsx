/** Teaches Phoenix a firmware's records: from its header or a layout file, with a preview. */
import type { JSX } from "preact";
import { preview, type PreviewTable } from "#api";
import { Card, Choice, Heading, Link, plainOptions } from "../parts/basics";
import { Findings } from "../parts/diagnostics";
import { Table } from "../parts/table";
import { useAttempt, useKept, useShared } from "../state/context";
import { save } from "../state/downloads";
import type { ChosenFile } from "../state/file-names";
import { pick } from "../state/intake";
import { nameOfLayout, useCatalogue, useOwnLayouts } from "../state/layouts";
import { counted } from "../words";
import { StructEditor } from "./struct-editor";

const PREVIEW_ROWS = 5;

function Records({ table }: { table: PreviewTable }): JSX.Element {
  const columns = table.columns.map((title, index) => ({ title, cell: (row: string[]) => row[index] }));
  return (
    <>
      <p>
        <b>{table.name}</b>: {counted(table.total, "record")}
      </p>
      <Table label={`Preview of ${table.name}`} rows={table.rows} columns={columns} />
    </>
  );
}

function Preview({ layout }: { layout: string | undefined }): JSX.Element {
  const { store } = useShared();
  const [picked, setPicked] = useKept<ChosenFile | undefined>("file to preview", undefined);
  const { files } = store.choices.value;
  const unread = (store.result.value ?? store.failure.value)?.files.find((file) => file.kind === "unreadable");
  const file = picked ?? files.find(({ name }) => name === unread?.input) ?? files[0];
  const { value, problem } = useAttempt(
    layout !== undefined && file && ((signal) => preview(layout, file, { limit: PREVIEW_ROWS, signal })),
    [layout, file],
  );
  const names = [...new Set([...(file ? [file] : []), ...files].map(({ name }) => name))];
  const tools = (
    <div class="row inline">
      {file && (
        <Choice
          label="File"
          value={file.name}
          options={plainOptions(names)}
          onChange={(name) => setPicked(files.find((file) => file.name === name))}
        />
      )}
      <button type="button" onClick={() => pick("file", ([data]) => data && setPicked({ name: data.name, data }))}>
        Pick a dump
      </button>
    </div>
  );
  return (
    <Card title="Preview" tools={tools}>
      {(!file || layout === undefined) && (
        <p class="quiet">With a layout and a dump, the first decoded records appear here.</p>
      )}
      {problem && (
        <p class="problem" role="alert">
          {problem}
        </p>
      )}
      {value?.tables.map((table) => (
        <Records table={table} />
      ))}
      {value?.tables.length === 0 && <p>This layout finds no records in that file.</p>}
      {value && value.diagnostics.length > 0 && <Findings findings={value.diagnostics} linked={false} />}
    </Card>
  );
}

export function Layouts(): JSX.Element {
  const { store } = useShared();
  const [text, setText] = useKept("layout", "");
  const { value: name, problem } = useAttempt(text.trim() !== "" && (() => nameOfLayout(text)), [text]);
  const [builtIn, own] = [useCatalogue()?.layouts ?? [], useOwnLayouts()];
  const setLayouts = (layouts: string[]): void =>
    store.changeSettings({ input: { ...store.settings.value.input, layouts } });
  const others = (name: string): string[] => own.filter((layout) => layout.name !== name).map((layout) => layout.text);
  const isInUse = own.some((layout) => layout.text === text);
  const load = async ([file]: File[]): Promise<void> => {
    // Far more than a layout may be, and little enough for a text box.
    await file
      ?.slice(0, 2 << 20)
      .text()
      .then(setText, store.complain.bind(store));
  };

  const starts = (
    <div class="row">
      <span class="quiet">Start from</span>
      {builtIn.map((layout) => (
        <Link onClick={() => setText(layout.text)}>{layout.name}</Link>
      ))}
      <Link onClick={() => pick("file", load)}>a file</Link>
    </div>
  );
  return (
    <>
      <Heading
        title="Layouts"
        lead="A layout says what a firmware’s records look like. Two are built in; describe your own here, and Phoenix will detect it too."
      />
      <div class="columns wide-narrow">
        <StructEditor onLayout={setText} />
        <Card title="Layout file" tools={starts}>
          <textarea
            class="growing"
            rows={9}
            wrap="off"
            aria-label="Layout file"
            spellcheck={false}
            value={text}
            placeholder="Made from your struct, or written by hand."
            onInput={(event) => setText(event.currentTarget.value)}
          />
          {problem && (
            <p class="problem" role="alert">
              {problem}
            </p>
          )}
          <div class="row">
            <button
              type="button"
              class="primary"
              disabled={name === undefined || isInUse}
              onClick={() => name !== undefined && setLayouts([...others(name), text])}
            >
              {isInUse ? "✓ In use" : "Use this layout"}
            </button>
            <button
              type="button"
              disabled={name === undefined}
              onClick={() => save(`${name ?? ""}.toml`, new Blob([text]))}
            >
              Save as a file
            </button>
          </div>
          <ul class="chosen">
            {own.map((layout) => (
              <li>
                <span>
                  In use: <Link onClick={() => setText(layout.text)}>{layout.name}</Link>
                </span>
                <Link label={`Remove ${layout.name}`} onClick={() => setLayouts(others(layout.name))}>
                  Remove
                </Link>
              </li>
            ))}
          </ul>
        </Card>
      </div>
      <Preview layout={name === undefined ? undefined : text} />
    </>
  );
}
