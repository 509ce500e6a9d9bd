/** Small pieces that most views use. */
import type { ComponentChildren, JSX } from "preact";
import { useId } from "preact/hooks";
import { type Status, STATUSES } from "#api";
import { sum } from "../lists";
import { percent, STATUS_MEANING, whole } from "../words";

export function Card({
  title,
  tools,
  children,
}: {
  title?: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <section class="card">
      {title && (
        <div class="row card-head">
          <h2>{title}</h2>
          {tools}
        </div>
      )}
      {children}
    </section>
  );
}

export function Heading({
  title,
  lead,
  children,
}: {
  title: string;
  lead?: ComponentChildren;
  children?: ComponentChildren;
}): JSX.Element {
  return (
    <div class="row heading">
      <div>
        <h1>{title}</h1>
        {lead && <p class="quiet">{lead}</p>}
      </div>
      {children}
    </div>
  );
}

export function Facts({ items, large }: { items: [string, ComponentChildren][]; large?: boolean }): JSX.Element {
  return (
    <dl class={large ? "facts large" : "facts"}>
      {items.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Link({
  onClick,
  label,
  children,
}: {
  onClick: () => void;
  label?: string;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <button type="button" class="link" aria-label={label} onClick={onClick}>
      {children}
    </button>
  );
}

export function StatusName({ status }: { status: Status }): JSX.Element {
  return (
    <span class="key" title={STATUS_MEANING[status]}>
      <i class={`swatch ${status}`} />
      {status}
    </span>
  );
}

/** The shares of the four statuses, told apart by texture as well as colour. */
export function StatusBar({ counts }: { counts: Record<Status, number> }): JSX.Element {
  const total = sum(STATUSES, (status) => counts[status]);
  const present = STATUSES.filter((status) => counts[status] > 0);
  const label = present.map((status) => `${percent(counts[status] / total)} ${status}`).join(", ");
  return (
    <div class="status-bar" role="img" aria-label={label || "No rows"}>
      {present.map((status) => (
        <i
          key={status}
          class={`swatch ${status}`}
          title={`${whole(counts[status])} ${status}`}
          style={{ flexGrow: counts[status] }}
        />
      ))}
    </div>
  );
}

export type Option = readonly [value: string, text: string];

interface ChoiceProps {
  label: string;
  value: string;
  options: readonly Option[];
  onChange: (value: string) => void;
  /** For a table's cell, whose column already shows the label. */
  bare?: boolean;
  /** Within a form. */
  name?: string;
}

export function Choice({ label, value, options, onChange, bare, name }: ChoiceProps): JSX.Element {
  const id = useId();
  return (
    <span class="field">
      <label for={id} class={bare ? "unseen" : undefined}>
        {label}
      </label>
      <select id={id} name={name} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
        {options.map(([option, text]) => (
          <option key={option} value={option}>
            {text}
          </option>
        ))}
      </select>
    </span>
  );
}

export function plainOptions(values: readonly (string | number)[]): Option[] {
  return values.map((value) => [String(value), String(value)]);
}

export function Switch<T extends string>({
  label,
  value,
  options,
  onChange,
}: {
  label: string;
  value: T;
  options: readonly (readonly [T, string])[];
  onChange: (value: T) => void;
}): JSX.Element {
  return (
    <div class="switch" role="group" aria-label={label}>
      {options.map(([option, text]) => (
        <button type="button" key={option} aria-pressed={option === value} onClick={() => onChange(option)}>
          {text}
        </button>
      ))}
    </div>
  );
}

export function Check({
  label,
  checked,
  onChange,
}: {
  label: string;
  checked: boolean;
  onChange: (checked: boolean) => void;
}): JSX.Element {
  return (
    <label class="check">
      <input type="checkbox" checked={checked} onChange={(event) => onChange(event.currentTarget.checked)} />
      {label}
    </label>
  );
}
