/** The entry for a plain script tag: the package and the element, as the global `Phoenix`. */
export * from "#api";
export * from "./element";
