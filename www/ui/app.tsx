/** The frame around the views: header, navigation, and taking files by drop or picker. */
import type { ComponentChildren, JSX } from "preact";
import { useEffect, useErrorBoundary, useLayoutEffect, useRef, useState } from "preact/hooks";
import { type Reconstruction, standBy } from "#api";
import { sum } from "./lists";
import { Banners, Failure } from "./parts/banners";
import { Heading } from "./parts/basics";
import { Header } from "./parts/header";
import { useShared, type ViewName } from "./state/context";
import { takeDrop, takeFiles } from "./state/intake";
import { asPhoenixError } from "./state/store";
import { Export } from "./views/export";
import { Files } from "./views/files";
import { Help } from "./views/help";
import { Layouts } from "./views/layouts";
import { Methods } from "./views/methods";
import { Planning } from "./views/planning";
import { Readings } from "./views/readings";
import { References } from "./views/references";
import { Segments } from "./views/segments";
import { UnreadTables } from "./views/table-columns";
import { Timeline } from "./views/timeline";
import { Verdict } from "./views/verdict";
import { Welcome } from "./views/welcome";
import { bytes, counted } from "./words";

type View = { title: string } & (
  | { needs: "result"; Body: (props: { result: Reconstruction }) => JSX.Element }
  | { needs: "files" | "nothing"; Body: () => JSX.Element }
);

const VIEWS: Record<ViewName, View> = {
  verdict: { title: "Verdict", needs: "result", Body: Verdict },
  timeline: { title: "Timeline", needs: "result", Body: Timeline },
  segments: { title: "Segments", needs: "result", Body: Segments },
  references: { title: "References", needs: "result", Body: References },
  readings: { title: "Readings", needs: "result", Body: Readings },
  methods: { title: "Methods", needs: "result", Body: Methods },
  files: { title: "Files", needs: "files", Body: Files },
  export: { title: "Export", needs: "result", Body: Export },
  layouts: { title: "Layouts", needs: "nothing", Body: Layouts },
  planning: { title: "Planning", needs: "nothing", Body: Planning },
  help: { title: "Help", needs: "nothing", Body: Help },
};

function Navigation(): JSX.Element {
  const { store, display } = useShared();
  const hasFiles = store.choices.value.files.length > 0;
  const open = hasFiles || VIEWS[display.view.value].needs === "nothing" ? display.view.value : "verdict";
  const names = (Object.keys(VIEWS) as ViewName[]).filter(
    (name) => hasFiles || name === "verdict" || VIEWS[name].needs === "nothing",
  );
  return (
    <nav aria-label="Views">
      {names.map((name) => (
        <button
          type="button"
          key={name}
          class={name === "layouts" ? "apart" : undefined}
          aria-current={name === open ? "page" : undefined}
          onClick={() => display.open(name)}
        >
          {name === "verdict" && !hasFiles ? "Start" : VIEWS[name].title}
        </button>
      ))}
    </nav>
  );
}

function Body({ chooseFiles }: { chooseFiles: () => void }): ComponentChildren {
  const { store, display } = useShared();
  const view = VIEWS[display.view.value];
  const [{ files }, result, failure] = [store.choices.value, store.result.value, store.failure.value];
  const [fault] = useErrorBoundary() as [unknown, unknown];
  if (fault)
    return (
      <Heading
        title="This view could not be drawn"
        lead={`The result and its download are not affected. ${asPhoenixError(fault).message}`}
      />
    );
  if (view.needs === "nothing") return <view.Body />;
  if (files.length === 0) return <Welcome chooseFiles={chooseFiles} />;
  if (view.needs !== "result")
    return (
      <>
        {failure && <Failure error={failure} />}
        <view.Body />
      </>
    );
  if (result) return <view.Body result={result} />;
  if (failure)
    return (
      <>
        <UnreadTables />
        <Failure error={failure} />
      </>
    );
  const size = sum(files, (file) => file.data.size);
  return (
    <div class="waiting">
      <Heading
        title={`Working on ${counted(files.length, "file")}, ${bytes(size)}`}
        lead="The verdict will appear here."
      />
    </div>
  );
}

/** Says whether files are being held over `target`. */
function useDrop(target: EventTarget): boolean {
  const { store } = useShared();
  const [isOver, setOver] = useState(false);
  useLayoutEffect(() => {
    const leaving = new AbortController();
    // Every child fires its own enter and leave.
    let depth = 0;
    const on = (type: string, depthAfter: () => number): void => {
      const listener = (event: Event): void => {
        const transfer = (event as DragEvent).dataTransfer;
        if (!transfer?.types.includes("Files")) return;
        event.preventDefault();
        depth = depthAfter();
        setOver(depth > 0);
        if (type === "dragenter") standBy();
        if (type === "drop") void takeDrop(store, transfer);
      };
      target.addEventListener(type, listener, { signal: leaving.signal });
    };
    on("dragenter", () => depth + 1);
    on("dragover", () => Math.max(depth, 1));
    on("dragleave", () => Math.max(depth - 1, 0));
    on("drop", () => 0);
    return leaving.abort.bind(leaving, undefined);
  }, [target]);
  return isOver;
}

export function App({ dropTarget, isWholePage }: { dropTarget: EventTarget; isWholePage: boolean }): JSX.Element {
  const { store, display } = useShared();
  const picker = useRef<HTMLInputElement>(null);
  const main = useRef<HTMLDivElement>(null);
  const isOver = useDrop(dropTarget);
  const chooseFiles = (): void => picker.current?.click();
  const onPicked = ({ currentTarget: input }: { currentTarget: HTMLInputElement }): void => {
    const files = [...(input.files ?? [])];
    // So that choosing the same file again counts as a change.
    input.value = "";
    if (files.length > 0) void takeFiles(store, files);
  };

  const place = `${display.view.value} ${display.segment.value ?? ""}`;
  const lastPlace = useRef(place);
  useEffect(() => {
    if (lastPlace.current === place) return;
    lastPlace.current = place;
    // A form that was asked for scrolls to itself.
    if (display.referenceDraft.value || display.wantsPeriod.value) return;
    main.current?.scrollTo(0, 0);
    // The control that led here may be gone, and the keyboard's place with it.
    if (document.activeElement === document.body) main.current?.focus({ preventScroll: true });
  }, [place]);

  // The first files lead to the verdict, except in the middle of making a layout for them.
  const hasFiles = store.choices.value.files.length > 0;
  useEffect(() => {
    if (hasFiles && display.view.value !== "layouts") display.open("verdict");
  }, [hasFiles]);

  const summary = store.current.value?.summary;
  return (
    <div class={`phoenix${isOver ? " dropping" : ""}`} data-theme={display.theme.value}>
      <div class="top" role={isWholePage ? "banner" : undefined}>
        <Header chooseFiles={chooseFiles} />
        <input ref={picker} type="file" multiple hidden aria-label="Files to add" onChange={onPicked} />
        <p class="unseen" role="status">
          {summary && `Finished: ${counted(summary.rows, "row")}.`}
        </p>
      </div>
      <Navigation />
      <div class="stage" role={isWholePage ? "main" : "region"} aria-label="Phoenix">
        <Banners />
        <div ref={main} class="view" tabIndex={0} role="group" aria-label="Open view">
          <Body key={display.view.value} chooseFiles={chooseFiles} />
        </div>
      </div>
    </div>
  );
}
