import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { useShared } from "../state/context";
import { downloadZip } from "../state/downloads";
import { hasSample } from "../state/intake";
import { zones } from "../times";
import { percent } from "../words";
import { Choice, Link, plainOptions } from "./basics";
import { Sign } from "./diagnostics";

function ZonePicker(): JSX.Element {
  const { zone } = useShared().display;
  const options = useMemo(() => plainOptions(zones()), []);
  return (
    <Choice label="Show times in" value={zone.value} options={options} onChange={(value) => (zone.value = value)} />
  );
}

/** The verdict in a few words, so that the effect of a correction shows wherever it is made. */
function Standing(): JSX.Element | undefined {
  const { store, display } = useShared();
  const result = store.result.value;
  if (!result && !store.failure.value) return undefined;
  const isCritical = !result || result.diagnostics[0]?.severity === "critical";
  return (
    <span class="key">
      {isCritical && <Sign severity="critical" />}
      <Link onClick={() => display.open("verdict")}>
        {result ? `${percent(result.summary.timed_share)} timed, ${result.summary.method} method` : "No result"}
      </Link>
    </span>
  );
}

/** Unsaved corrections would be lost, so it asks once. */
function StartOver(): JSX.Element {
  const { store, display } = useShared();
  const [isAsking, setAsking] = useState(false);
  const click = (): void => {
    setAsking(!isAsking);
    if (!isAsking && !hasSample(store)) return;
    store.clear();
    display.open("verdict");
  };
  return (
    <button type="button" onClick={click} onBlur={() => setAsking(false)}>
      {isAsking ? "Really clear all?" : "Clear"}
    </button>
  );
}

export function Header({ chooseFiles }: { chooseFiles: () => void }): JSX.Element {
  const { store, display } = useShared();
  const hasFiles = store.choices.value.files.length > 0;
  const otherTheme = display.theme.value === "dark" ? "light" : "dark";
  return (
    <div class="bar">
      <span class="brand">
        <svg viewBox="0 0 24 24" width="22" height="22" aria-hidden="true">
          <path d="M12 3a9 9 0 1 1-8.2 5.3M3 3.5v5h5M12 7.5V12l3 2" />
        </svg>
        Phoenix
      </span>
      {hasSample(store) && <span class="tag">Simulated sample</span>}
      {hasFiles && display.view.value !== "verdict" && <Standing />}
      <div class="row inline">
        {hasFiles && <ZonePicker />}
        <button
          type="button"
          class="icon"
          aria-label={`Use the ${otherTheme} theme`}
          title={`Use the ${otherTheme} theme`}
          onClick={() => (display.chosenTheme.value = otherTheme)}
        >
          <svg viewBox="0 0 16 16" width="16" height="16" aria-hidden="true">
            <circle cx="8" cy="8" r="6.5" />
            <path d="M8 1.5a6.5 6.5 0 0 1 0 13z" />
          </svg>
        </button>
        {hasFiles && <StartOver />}
        {hasFiles && (
          <button type="button" onClick={chooseFiles}>
            Add files
          </button>
        )}
        {store.result.value && (
          <button
            type="button"
            class="primary"
            disabled={!store.current.value}
            onClick={() => void downloadZip(store, "csv")}
          >
            Download zip
          </button>
        )}
      </div>
    </div>
  );
}
