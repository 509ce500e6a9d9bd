/** What is going on, and what went wrong. */
import type { JSX } from "preact";
import type { ErrorCode, PhoenixError, Progress, Stage } from "#api";
import { useShared } from "../state/context";
import type { Task } from "../state/store";
import { Card } from "./basics";
import { Findings, Sign } from "./diagnostics";

/** Each stage's words, and the part of the bar that it usually takes. */
const STAGES: Record<Stage, [text: string, from: number, to: number]> = {
  read: ["reading files", 0, 0.35],
  decode: ["decoding records", 0.35, 0.4],
  timeline: ["putting records in order", 0.4, 0.55],
  solve: ["solving the clocks", 0.55, 0.95],
  report: ["writing the verdict", 0.95, 1],
  write: ["", 0, 1],
};

function overall({ stage, share }: Progress): number {
  const [, from, to] = STAGES[stage];
  return from + (to - from) * share;
}

function Working({ task: { title, progress, cancel } }: { task: Task }): JSX.Element {
  const stage = progress && STAGES[progress.stage][0];
  return (
    <div class="banner working">
      <span role="status">{stage ? `${title}: ${stage}` : title}…</span>
      {progress ? (
        <progress key="known" aria-label={title} value={overall(progress)} />
      ) : (
        <progress key="unknown" aria-label={title} />
      )}
      <button type="button" onClick={cancel}>
        Cancel
      </button>
    </div>
  );
}

export function Banners(): JSX.Element {
  const { store } = useShared();
  const [run, errands, notice] = [store.run.value, store.errands.value, store.notice.value];
  return (
    <div class="banners">
      {notice && (
        <div class="banner" role={notice.isProblem ? "alert" : "status"}>
          <Sign severity={notice.isProblem ? "critical" : "note"} />
          <span>{notice.text}</span>
          <button type="button" onClick={() => (store.notice.value = undefined)}>
            Dismiss
          </button>
        </div>
      )}
      {errands.map((errand) => (
        <Working task={errand} />
      ))}
      {run && <Working task={run} />}
    </div>
  );
}

const TITLES: Partial<Record<ErrorCode, string>> = {
  aborted: "Cancelled",
  no_data: "No mote’s records were found",
  out_of_memory: "Out of memory",
  limit_exceeded: "These files are past a limit",
  invalid_settings: "A setting cannot be used",
  invalid_layout: "A layout cannot be used",
  unsupported: "This browser cannot run Phoenix",
};

export function Failure({ error }: { error: PhoenixError }): JSX.Element {
  const { store, display } = useShared();
  const before = store.lastGood.value;
  const isAboutFiles = error.code === "no_data";
  const advice =
    "Add flash dumps, a database or tables. If these are dumps, correct them under Files, or describe your firmware’s records under Layouts.";
  return (
    <Card>
      <div role="alert" class="failure">
        <h1 class="answer">
          <Sign severity={error.code === "aborted" ? "note" : "critical"} />
          {TITLES[error.code] ?? "The run failed"}
        </h1>
        <p>{isAboutFiles ? advice : error.message}</p>
      </div>
      {isAboutFiles && display.view.value !== "files" && <Findings findings={error.diagnostics} />}
      <div class="row">
        {!isAboutFiles && (
          <button type="button" class="primary" onClick={() => void store.start()}>
            Run again
          </button>
        )}
        {before && before !== store.choices.value && (
          <button type="button" onClick={() => store.choose(before)}>
            Undo the last change
          </button>
        )}
        <button type="button" onClick={() => store.clear()}>
          Start over
        </button>
      </div>
    </Card>
  );
}
