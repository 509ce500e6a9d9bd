// The examples in the README and the manual.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./project.mjs";

export const PAGES = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith(".md"),
);

/** A page's code blocks whose opening fence says `marks`. */
export function codeBlocks(page, marks) {
  const text = readFileSync(join(ROOT, page), "utf8");
  return [...text.matchAll(new RegExp(`^\`{3}${marks}\n(.*?)^\`{3}`, "gms"))].map((match) => match[1]);
}

/** The package's examples that are marked for `place`. */
export const examples = (place) => codeBlocks("docs/package.md", `\\w+ ${place}`);
