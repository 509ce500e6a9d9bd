/** The files and settings that the user has chosen, and the result that follows from them. */
import { batch, computed, signal } from "@preact/signals";
import { PhoenixError, type Progress, reconstruct, type Reconstruction, type Settings } from "#api";
import { type Choices, type ChosenFile, merge } from "./file-names";

/** Work that the user waits for, and can cancel. */
export interface Task {
  title: string;
  progress: Progress | undefined;
  cancel: () => void;
}

export function asPhoenixError(error: unknown): PhoenixError {
  if (error instanceof PhoenixError) return error;
  return new PhoenixError("internal", error instanceof Error ? error.message : String(error), { cause: error });
}

export function endsWorker({ code }: PhoenixError): boolean {
  return code === "out_of_memory" || code === "internal";
}

const NOTHING: Choices = { files: [], settings: {} };
/** A rerun keeps the settings that it is not given, so those that the user has removed are given as unset. */
const UNSET: Required<Omit<Settings, "input" | "version">> = {
  method: "joint",
  exclude: [],
  references: [],
  period: null,
  temperature: null,
  source_accuracy_s: {},
  light: null,
  site: null,
};

/** Drawing progress at every frame would take a quarter of two cores from the workers. */
const REDRAW_MS = 250;

export class Store {
  readonly choices = signal(NOTHING);
  readonly settings = computed(() => this.choices.value.settings);
  /** During a run it is the one before, which stays on screen so that nothing jumps. */
  readonly result = signal<Reconstruction | undefined>(undefined);
  readonly run = signal<Task | undefined>(undefined);
  /** Downloads, simulations and the like. */
  readonly errands = signal<readonly Task[]>([]);
  readonly failure = signal<PhoenixError | undefined>(undefined);
  readonly notice = signal<{ text: string; isProblem: boolean } | undefined>(undefined);
  /** The choices behind the last result, to go back to after a failure. */
  readonly lastGood = signal<Choices | undefined>(undefined);

  /** The result of the present choices: the only one that may be asked or downloaded. */
  readonly current = computed(() => (this.run.value ? undefined : this.result.value));

  readonly #moteNames = computed(() => {
    const files = (this.result.value ?? this.failure.value)?.files ?? [];
    return new Map(files.flatMap((file) => Object.entries(file.mote_names).map(([name, mote]) => [mote, name])));
  });

  /** A mote's id as its files give it, which may be text. */
  readonly idOf = (mote: number): string => this.#moteNames.value.get(mote) ?? String(mote);

  /** What views keep that means nothing with other files. */
  readonly kept = new Map<string, unknown>();
  clearings = 0;

  /** The choices whose files `result` holds decoded. */
  #decoded: Choices | undefined;
  #running: AbortController | undefined;

  constructor(readonly announce: (outcome: Reconstruction | PhoenixError) => void) {}

  choose(choices: Choices): void {
    batch(() => {
      this.notice.value = undefined;
      this.choices.value = choices;
      void this.start();
    });
  }

  addFiles(added: readonly ChosenFile[], settings = this.settings.value): void {
    this.choose(merge({ ...this.choices.value, settings }, added));
  }

  changeSettings(changes: Settings): void {
    this.choose({ ...this.choices.value, settings: { ...this.settings.value, ...changes } });
  }

  /** Also drops what is still on its way in. */
  clear(): void {
    for (const errand of this.errands.value) errand.cancel();
    this.clearings++;
    this.forgetFiles();
  }

  forgetFiles(): void {
    this.lastGood.value = undefined;
    this.kept.clear();
    this.choose(NOTHING);
  }

  async start(): Promise<void> {
    this.#running?.abort();
    const running = (this.#running = new AbortController());
    const choices = this.choices.value;
    this.failure.value = undefined;
    if (choices.files.length === 0) {
      this.#settle(undefined);
      return;
    }
    const cancel = (): void => {
      this.fail(new PhoenixError("aborted", "You cancelled the run. Your files and settings are still here."));
    };
    const onProgress = (progress?: Progress): void => {
      this.run.value = { title: "Reconstructing", progress, cancel };
    };
    onProgress();
    try {
      const result = await this.#compute(choices, running.signal, onProgress);
      if (running.signal.aborted) {
        result.dispose();
        return;
      }
      this.#settle(result);
      this.#decoded = this.lastGood.value = choices;
      this.announce(result);
    } catch (error) {
      if (!running.signal.aborted) this.fail(asPhoenixError(error));
    }
  }

  /** Ends the worker, and with it any work and all its memory. */
  fail(error: PhoenixError): void {
    this.#running?.abort();
    batch(() => {
      this.#settle(undefined);
      this.failure.value = error;
    });
    this.announce(error);
  }

  /** Shows what went wrong outside a run. */
  complain(cause: unknown): void {
    const error = asPhoenixError(cause);
    if (error.code !== "aborted") this.notice.value = { text: error.message, isProblem: true };
  }

  /** As `complain`, for a question put to the result, whose worker some failures take with them. */
  complainOfResult(cause: unknown): void {
    const error = asPhoenixError(cause);
    if (endsWorker(error)) this.fail(error);
    else if (error.code !== "disposed") this.complain(error);
  }

  /** Shows progress and Cancel while `work` lasts. Asking for the same thing again starts it afresh, unless it `adds`. */
  async runErrand<T>(
    title: string,
    work: (signal: AbortSignal, onProgress: (progress: Progress) => void) => Promise<T>,
    { adds = false } = {},
  ): Promise<T> {
    if (!adds) this.errands.value.find((errand) => errand.title === title)?.cancel();
    const controller = new AbortController();
    const cancel = controller.abort.bind(controller, undefined);
    let drawnAt = -Infinity;
    const onProgress = (progress: Progress): void => {
      if (performance.now() - drawnAt < REDRAW_MS) return;
      drawnAt = performance.now();
      this.errands.value = this.errands.value.map((errand) =>
        errand.cancel === cancel ? { ...errand, progress } : errand,
      );
    };
    this.errands.value = [...this.errands.value, { title, progress: undefined, cancel }];
    try {
      return await work(controller.signal, onProgress);
    } finally {
      this.errands.value = this.errands.value.filter((errand) => errand.cancel !== cancel);
    }
  }

  #compute(
    { files, settings }: Choices,
    signal: AbortSignal,
    onProgress: (progress: Progress) => void,
  ): Promise<Reconstruction> {
    const before = this.result.value;
    if (before && this.#decoded?.files === files && this.#decoded.settings.input === settings.input) {
      return before.rerun({ ...UNSET, ...settings, signal, onProgress });
    }
    // Two datasets need not be in memory at once.
    this.#decoded = undefined;
    before?.dispose();
    return reconstruct(files, { ...settings, signal, onProgress });
  }

  #settle(result: Reconstruction | undefined): void {
    this.#decoded = undefined;
    this.result.value?.dispose();
    batch(() => {
      this.result.value = result;
      this.run.value = undefined;
    });
  }
}
