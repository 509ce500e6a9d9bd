/** A table's first rows, with a choice above each column of what it holds. */
import type { JSX } from "preact";
import type { FileReport, FileSettings } from "#api";
import { grouped } from "../lists";
import { Card, Choice, Link, type Option } from "../parts/basics";
import { useShared } from "../state/context";
import { settingsOf, withSettingsOf } from "../state/file-names";
import { counted, listed } from "../words";

const ROLES: Option[] = [
  ["", "A reading"],
  ["local_clock", "Logger’s clock"],
  ["unix_time", "Real time"],
  ["date", "Date"],
  ["mote", "Mote id"],
  ["reboot_count", "Reboot count"],
  ["sender", "Sender"],
  ["sender_reboot_count", "Sender’s count"],
  ["sender_clock", "Sender’s clock"],
  ["source", "Source of the time"],
];

/** The findings that a choice of columns can settle. */
const COLUMN_CODES = [
  "columns_unknown",
  "headers_missing",
  "column_missing",
  "time_column_unused",
  "time_column_missing",
];
const MOST_ASKED = 3;

function withRole(chosen: FileSettings, header: string, before: string, role: string): FileSettings {
  const columns = { ...chosen.columns };
  // An empty header says that the table has no such column, and so keeps it from being detected again.
  if (before !== "") columns[before] = "";
  if (role !== "") columns[role] = header;
  return { ...chosen, columns };
}

/** `reports` have the same headers, and the choices hold for them all. */
export function TableColumns({ reports }: { reports: readonly FileReport[] }): JSX.Element | null {
  const { store } = useShared();
  const [first] = reports;
  if (!first || first.first_rows.length === 0) return null;
  const stated = settingsOf(store.settings.value, first.name).columns ?? {};
  const roles = [...Object.entries(first.columns), ...Object.entries(stated)];
  const choose = (header: string, before: string, role: string): void => {
    const names = ((store.result.value ?? store.failure.value)?.files ?? []).map((file) => file.name);
    let settings = store.settings.value;
    for (const { name } of reports)
      settings = withSettingsOf(settings, name, names, withRole(settingsOf(settings, name), header, before, role));
    store.changeSettings(settings);
  };
  const choice = (header: string): JSX.Element => {
    const before = roles.findLast(([, own]) => own === header)?.[0] ?? "";
    const label = `What ${header} holds in ${first.name}`;
    return (
      <Choice bare label={label} value={before} options={ROLES} onChange={(role) => choose(header, before, role)} />
    );
  };
  return (
    <div class="scroller first-rows" tabIndex={0} role="group" aria-label={`First rows of ${first.name}`}>
      <table>
        <thead>
          <tr>
            {first.headers.map((header) => (
              <td>{choice(header)}</td>
            ))}
          </tr>
          <tr>
            {first.headers.map((header) => (
              <th scope="col">{header}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {first.first_rows.map((row) => (
            <tr>
              {row.map((cell) => (
                <td>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** Asks about the tables that were not understood. One that was asked about stays, for its other columns. */
export function UnreadTables(): JSX.Element {
  const { store, display } = useShared();
  const outcome = store.result.value ?? store.failure.value;
  const unclear = new Set(
    outcome?.diagnostics.filter(({ code }) => COLUMN_CODES.includes(code)).map(({ file }) => file),
  );
  const asked = (store.kept.get("asked tables") as Set<string | null> | undefined) ?? new Set();
  store.kept.set("asked tables", new Set([...asked, ...unclear]));
  const tables = outcome?.files.filter(
    ({ name, first_rows }) => first_rows.length > 0 && (unclear.has(name) || asked.has(name)),
  );
  const alike = [...grouped(tables ?? [], ({ headers }) => JSON.stringify(headers))];
  return (
    <>
      {alike.slice(0, MOST_ASKED).map(([key, reports]) => {
        const names = listed(
          reports.map(({ name }) => name),
          2,
        );
        const isOpen = reports.some(({ name }) => unclear.has(name));
        return (
          <Card key={key} title={`What does each column of ${names} hold?`}>
            <p class="quiet">
              {isOpen
                ? "Choose above each column. Phoenix needs the logger’s own clock, and uses any real time beside it."
                : "It is read as chosen here."}
            </p>
            <TableColumns reports={reports} />
          </Card>
        );
      })}
      {alike.length > MOST_ASKED && (
        <p>
          <Link onClick={() => display.open("files")}>
            {counted(alike.length - MOST_ASKED, "more table")} under Files
          </Link>
        </p>
      )}
    </>
  );
}
