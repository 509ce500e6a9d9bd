/** Forms that keep what is typed, and show under themselves why it was refused. */
import type { ComponentChildren, JSX } from "preact";
import { useId, useState } from "preact/hooks";
import { asPhoenixError } from "../state/store";
import { Choice, type Option } from "./basics";

/** What was typed. A blank field gives `undefined`. */
export interface Entries {
  text: (name: string) => string | undefined;
  number: (name: string) => number | undefined;
}

interface FormProps {
  label: string;
  action: string;
  onSubmit: (entries: Entries, form: HTMLFormElement) => void | Promise<void>;
  children: ComponentChildren;
}

export function Form({ label, action, onSubmit, children }: FormProps): JSX.Element {
  const [problem, setProblem] = useState<string>();
  const submit = async (form: HTMLFormElement): Promise<void> => {
    const data = new FormData(form);
    const text = (name: string): string | undefined => {
      const value = data.get(name);
      return typeof value === "string" && value.trim() !== "" ? value : undefined;
    };
    setProblem(undefined);
    try {
      await onSubmit({ text, number: (name) => (text(name) === undefined ? undefined : Number(text(name))) }, form);
    } catch (cause) {
      const error = asPhoenixError(cause);
      if (error.code !== "aborted") setProblem(error.message);
    }
  };
  return (
    <form
      aria-label={label}
      onSubmit={(event) => {
        event.preventDefault();
        void submit(event.currentTarget);
      }}
    >
      <div class="fields">
        {children}
        <button type="submit">{action}</button>
      </div>
      {problem && (
        <p class="problem" role="alert">
          {problem}
        </p>
      )}
    </form>
  );
}

interface FieldProps {
  label: string;
  name: string;
  initial?: string | number | null;
  placeholder?: string;
  required?: boolean;
}

export function Labelled({ label, children }: { label: string; children: (id: string) => JSX.Element }): JSX.Element {
  const id = useId();
  return (
    <span class="field">
      <label for={id}>{label}</label>
      {children(id)}
    </span>
  );
}

export function TextField({ label, initial, ...input }: FieldProps): JSX.Element {
  return (
    <Labelled label={label}>
      {(id) => (
        <input
          id={id}
          type="text"
          autocomplete="off"
          spellcheck={false}
          defaultValue={String(initial ?? "")}
          {...input}
        />
      )}
    </Labelled>
  );
}

/** The limits are those of the times that the engine reads. Without them, a browser takes years of six digits. */
export function DateField({ label, initial, ...input }: FieldProps): JSX.Element {
  return (
    <Labelled label={label}>
      {(id) => (
        <input id={id} type="date" min="1970-01-02" max="2199-12-30" defaultValue={String(initial ?? "")} {...input} />
      )}
    </Labelled>
  );
}

export function NumberField({
  label,
  initial,
  min = 0,
  ...input
}: FieldProps & { min?: number; max?: number; step?: "any" }): JSX.Element {
  return (
    <Labelled label={label}>
      {(id) => <input id={id} type="number" min={min} defaultValue={String(initial ?? "")} {...input} />}
    </Labelled>
  );
}

export function SelectField({
  label,
  name,
  initial,
  options,
  onChange,
}: FieldProps & { options: readonly Option[]; onChange?: (value: string) => void }): JSX.Element {
  const [value, setValue] = useState(String(initial ?? options[0]?.[0] ?? ""));
  const choose = (chosen: string): void => {
    setValue(chosen);
    onChange?.(chosen);
  };
  return <Choice label={label} name={name} value={value} options={options} onChange={choose} />;
}
