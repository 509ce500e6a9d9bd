/** What every part of one mounted interface shares. */
import { computed, signal } from "@preact/signals";
import { createContext } from "preact";
import { useContext, useEffect, useState } from "preact/hooks";
import type { ClockReading, Reconstruction } from "#api";
import { asPhoenixError, type Store } from "./store";

export type ViewName =
  | "verdict"
  | "timeline"
  | "segments"
  | "references"
  | "readings"
  | "methods"
  | "files"
  | "export"
  | "layouts"
  | "planning"
  | "help";

export type Theme = "light" | "dark";

/** Where the user is and how things are shown. None of it changes a result. */
export class Display {
  readonly view = signal<ViewName>("verdict");
  readonly zone = signal("UTC");
  readonly systemTheme = signal<Theme>("light");
  readonly chosenTheme = signal<Theme | undefined>(undefined);
  readonly theme = computed(() => this.chosenTheme.value ?? this.systemTheme.value);
  readonly segment = signal<number | undefined>(undefined);
  /** What the tables of segments and of files are narrowed to. */
  readonly mote = signal<number | undefined>(undefined);
  readonly file = signal<string | undefined>(undefined);
  /** What the form for a new reference starts with. */
  readonly referenceDraft = signal<Partial<ClockReading> | undefined>(undefined);
  /** Whether the user came to state the deployment period. */
  readonly wantsPeriod = signal(false);
  /** What views keep while another is open. */
  readonly kept = new Map<string, unknown>();

  open(
    view: ViewName,
    at: { segment?: number; mote?: number; file?: string; draft?: Partial<ClockReading>; period?: boolean } = {},
  ): void {
    this.segment.value = at.segment;
    this.mote.value = at.mote;
    this.file.value = at.file;
    this.referenceDraft.value = at.draft;
    this.wantsPeriod.value = at.period ?? false;
    this.view.value = view;
  }
}

export interface Shared {
  store: Store;
  display: Display;
}

export const SharedContext = createContext<Shared | undefined>(undefined);

export function useShared(): Shared {
  const shared = useContext(SharedContext);
  if (!shared) throw new Error("A view was rendered outside the app.");
  return shared;
}

/** As `useState`, but it lasts while another view is open: for as long as the page, or as these files. */
export function useKept<T>(key: string, initial: T, life: "page" | "files" = "page"): [T, (value: T) => void] {
  const { display, store } = useShared();
  const { kept } = life === "page" ? display : store;
  const [value, setValue] = useState(() => (kept.has(key) ? (kept.get(key) as T) : initial));
  const set = (next: T): void => {
    kept.set(key, next);
    setValue(() => next);
  };
  return [value, set];
}

/** Asks the current result, again whenever it or `inputs` change. The last answer stays until the next comes. */
export function useAnswer<T>(
  ask: (result: Reconstruction, signal: AbortSignal) => Promise<T>,
  inputs: readonly unknown[],
): { answer: T | undefined; isFresh: boolean } {
  const { store } = useShared();
  const result = store.current.value;
  const key = [result, ...inputs];
  const [state, setState] = useState<{ answer: T; key: unknown[] }>();
  useEffect(() => {
    if (!result) return;
    const asking = new AbortController();
    ask(result, asking.signal).then(
      (answer) => {
        if (!asking.signal.aborted) setState({ answer, key });
      },
      (error: unknown) => {
        if (!asking.signal.aborted) store.complainOfResult(error);
      },
    );
    return asking.abort.bind(asking, undefined);
  }, key);
  return { answer: state?.answer, isFresh: state?.key.every((input, index) => input === key[index]) ?? false };
}

const TYPING_PAUSE_MS = 200;

interface Attempt<T> {
  /** For the present inputs. */
  value?: T;
  /** For the last inputs that were tried, so that a form built on it does not flicker. */
  latest?: T;
  problem?: string;
}

/** Tries `work` whenever typing pauses, and gives its value or why it failed. */
export function useAttempt<T>(
  work: ((signal: AbortSignal) => Promise<T>) | false | undefined,
  inputs: readonly unknown[],
): Attempt<T> {
  const [state, setState] = useState<Attempt<T> & { inputs?: readonly unknown[] }>({});
  useEffect(() => {
    if (!work) return;
    const leaving = new AbortController();
    const settle = (outcome: Attempt<T>): void => {
      if (!leaving.signal.aborted) setState({ ...outcome, inputs });
    };
    const timer = setTimeout(() => {
      work(leaving.signal).then(
        (latest) => settle({ latest }),
        (error: unknown) => settle({ problem: asPhoenixError(error).message }),
      );
    }, TYPING_PAUSE_MS);
    return () => {
      clearTimeout(timer);
      leaving.abort();
    };
  }, inputs);
  if (!work) return {};
  return { ...state, value: state.inputs?.every((input, index) => input === inputs[index]) ? state.latest : undefined };
}
