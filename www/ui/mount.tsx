/** Puts the whole interface into a page or a shadow root. */
import { render } from "preact";
import styles from "inline:styles";
import { PhoenixError, preload } from "#api";
import { App } from "./app";
import { Display, type Shared, SharedContext } from "./state/context";
import { Store } from "./state/store";

/** Outcomes are announced on `host`, as `phoenix-result` and `phoenix-error`. */
export function createShared(host: EventTarget): Shared {
  const store = new Store((detail) => {
    const type = detail instanceof PhoenixError ? "phoenix-error" : "phoenix-result";
    host.dispatchEvent(new CustomEvent(type, { detail, bubbles: true, composed: true }));
  });
  return { store, display: new Display() };
}

/** Returns what takes it down again. */
export function mount(shared: Shared, container: HTMLElement | ShadowRoot): () => void {
  const root = container instanceof ShadowRoot ? container : document;
  // A constructed sheet needs no leave from a Content-Security-Policy.
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(styles);
  root.adoptedStyleSheets = [sheet];

  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const followSystem = (): void => {
    shared.display.systemTheme.value = prefersDark.matches ? "dark" : "light";
  };
  followSystem();
  prefersDark.addEventListener("change", followSystem);

  const app = <App dropTarget={root instanceof ShadowRoot ? root.host : window} isWholePage={root === document} />;
  render(<SharedContext.Provider value={shared}>{app}</SharedContext.Provider>, container);
  preload().catch(shared.store.complain.bind(shared.store));
  return () => {
    prefersDark.removeEventListener("change", followSystem);
    render(null, container);
  };
}
