import type { JSX } from "preact";
import { useShared } from "../state/context";
import { pick, takeFiles, takeSample } from "../state/intake";

export function FolderButton({ children }: { children: string }): JSX.Element {
  const { store } = useShared();
  return (
    <button type="button" onClick={() => pick("folder", (files) => takeFiles(store, files))}>
      {children}
    </button>
  );
}

export function Welcome({ chooseFiles }: { chooseFiles: () => void }): JSX.Element {
  const { store } = useShared();
  return (
    <div class="welcome">
      <h1>Drop your motes’ flash dumps, and get every measurement back with its real time and an error bar.</h1>
      <div class="drop-zone">
        <svg viewBox="0 0 24 24" width="36" height="36" aria-hidden="true">
          <path d="M12 3v12m-4.5-4.5L12 15l4.5-4.5M4 15v3a3 3 0 0 0 3 3h10a3 3 0 0 0 3-3v-3" />
        </svg>
        <p class="invitation">Drop files or folders here</p>
        <p class="quiet">Flash images, serial captures, any logger’s tables, archives and SQLite databases</p>
        <div class="row">
          <button type="button" class="primary" onClick={chooseFiles}>
            Choose files
          </button>
          <FolderButton>Choose a folder</FolderButton>
          <button type="button" onClick={() => void takeSample(store)}>
            Try a sample
          </button>
        </div>
      </div>
      <ol class="steps">
        <li>
          <b>Add everything at once.</b> Every mote, every visit, and any times that your laptop noted. Overlaps do no
          harm.
        </li>
        <li>
          <b>Read the verdict.</b> It says what was recovered, how far to trust it, and which mote to walk back to.
        </li>
        <li>
          <b>Keep the zip.</b> Every measurement has a row. It all works offline, and nothing leaves this computer.
        </li>
      </ol>
    </div>
  );
}
