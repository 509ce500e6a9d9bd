/** The entry of `phoenix-time/element`: importing it defines `<phoenix-reconstructor>`. */
import type { PhoenixError, Reconstruction, Settings } from "#api";
import { createShared, mount } from "./ui/mount";
import { takeFiles } from "./ui/state/intake";

const TAG = "phoenix-reconstructor";

/** So that a server which renders pages can import this too. */
const Base: typeof HTMLElement = "HTMLElement" in globalThis ? HTMLElement : (Object as unknown as typeof HTMLElement);

/** The whole interface, with its styles contained. It fires `phoenix-result` and `phoenix-error`. */
export class PhoenixReconstructor extends Base {
  static readonly observedAttributes: string[] = ["theme"];

  readonly #shared = createShared(this);
  readonly #root = this.attachShadow({ mode: "open" });
  #unmount: (() => void) | undefined;

  /** The result on show. The element disposes of it when another takes its place; `rerun` gives one to keep. */
  get result(): Reconstruction | undefined {
    return this.#shared.store.current.peek();
  }

  get settings(): Settings {
    return this.#shared.store.settings.peek();
  }

  set settings(settings: Settings) {
    const { store } = this.#shared;
    store.choose({ ...store.choices.peek(), settings });
  }

  /** As if the user had dropped them. */
  addFiles(files: Iterable<File>): void {
    void takeFiles(this.#shared.store, files);
  }

  clear(): void {
    this.#shared.store.clear();
  }

  connectedCallback(): void {
    this.#unmount ??= mount(this.#shared, this.#root);
  }

  disconnectedCallback(): void {
    // An element that is only being moved is back by then, and keeps its work.
    queueMicrotask(() => {
      if (this.isConnected) return;
      this.clear();
      this.#unmount?.();
      this.#unmount = undefined;
    });
  }

  attributeChangedCallback(_name: string, _before: string | null, theme: string | null): void {
    this.#shared.display.chosenTheme.value = theme === "light" || theme === "dark" ? theme : undefined;
  }
}

if ("customElements" in globalThis && !customElements.get(TAG)) customElements.define(TAG, PhoenixReconstructor);

declare global {
  interface HTMLElementTagNameMap {
    "phoenix-reconstructor": PhoenixReconstructor;
  }
  interface GlobalEventHandlersEventMap {
    "phoenix-result": CustomEvent<Reconstruction>;
    "phoenix-error": CustomEvent<PhoenixError>;
  }
}
