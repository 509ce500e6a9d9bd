/** A sortable table that shows a page at a time, so that any number of rows is quick. */
import { type ComponentChildren, Fragment, type JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { byName } from "../lists";
import { whole } from "../words";

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** Rows without a value go last either way. */
  sortBy?: (row: Row) => number | string | null;
  /** `text` may wrap; the others never do. */
  kind?: "number" | "text" | "actions";
}

interface Props<Row> {
  label: string;
  rows: readonly Row[];
  columns: Column<Row>[];
  pageSize?: number;
  rowKey?: (row: Row) => string | number;
  /** Shown under a row, across all columns. */
  detail?: (row: Row) => ComponentChildren;
}

function sorted<Row>(rows: readonly Row[], by: Column<Row>["sortBy"], sign: number): readonly Row[] {
  if (!by) return rows;
  const keyed = rows.map((row) => ({ row, key: by(row) }));
  keyed.sort(({ key: a }, { key: b }) => {
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    return sign * (typeof a === "number" && typeof b === "number" ? a - b : byName(String(a), String(b)));
  });
  return keyed.map(({ row }) => row);
}

export function usePage<Row>(
  rows: readonly Row[],
  size: number,
  label: string,
): { shown: readonly Row[]; pager: ComponentChildren; rewind: () => void } {
  const [wanted, setPage] = useState(0);
  const last = Math.max(0, Math.ceil(rows.length / size) - 1);
  const page = Math.min(wanted, last);
  const shown = useMemo(() => rows.slice(page * size, (page + 1) * size), [rows, page, size]);
  const step = (text: string, to: number): JSX.Element => (
    <button
      type="button"
      aria-label={`${text} page of ${label}`}
      aria-disabled={to < 0 || to > last}
      onClick={() => setPage(Math.min(last, Math.max(0, to)))}
    >
      {text}
    </button>
  );
  const pager = last > 0 && (
    <div class="row pager">
      <span class="quiet" aria-live="polite">
        {whole(page * size + 1)}–{whole(page * size + shown.length)} of {whole(rows.length)}
      </span>
      {step("Previous", page - 1)}
      {step("Next", page + 1)}
    </div>
  );
  return { shown, pager, rewind: () => setPage(0) };
}

export function Table<Row>({ label, rows, columns, pageSize = 50, rowKey, detail }: Props<Row>): JSX.Element {
  const [order, setOrder] = useState({ title: "", sign: 1 });
  const by = columns.find((column) => column.title === order.title)?.sortBy;
  const ordered = useMemo(() => sorted(rows, by, order.sign), [rows, order]);
  const { shown, pager, rewind } = usePage(ordered, pageSize, label);

  const heading = ({ title, kind, sortBy }: Column<Row>): JSX.Element => {
    const direction = order.title !== title ? undefined : order.sign > 0 ? "ascending" : "descending";
    const sort = (): void => {
      setOrder({ title, sign: direction ? -order.sign : kind === "number" ? -1 : 1 });
      rewind();
    };
    return (
      <th scope="col" class={kind} aria-sort={direction}>
        {sortBy ? (
          <button type="button" onClick={sort}>
            {title}
          </button>
        ) : (
          <span class={kind === "actions" ? "unseen" : undefined}>{title}</span>
        )}
      </th>
    );
  };

  return (
    <>
      <div class="scroller" role="group" aria-label={`${label}, scrollable`} tabIndex={0}>
        <table aria-label={label}>
          <thead>
            <tr>{columns.map(heading)}</tr>
          </thead>
          <tbody>
            {shown.map((row, index) => {
              const more = detail?.(row);
              return (
                <Fragment key={rowKey?.(row) ?? index}>
                  <tr>
                    {columns.map((column) => (
                      <td class={column.kind}>{column.cell(row)}</td>
                    ))}
                  </tr>
                  {more && (
                    <tr class="detail">
                      <td colSpan={columns.length}>{more}</td>
                    </tr>
                  )}
                </Fragment>
              );
            })}
          </tbody>
        </table>
      </div>
      {pager}
    </>
  );
}
