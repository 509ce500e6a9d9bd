// Bundles the npm package, and then the page on top of it. scripts/build.sh runs this.
import { createHash } from "node:crypto";
import { copyFile, mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { generateDtsBundle } from "dts-bundle-generator";
import { build } from "esbuild";
import typescript from "typescript";

const [bindings, wasm, packageDir, pagePath] = process.argv.slice(2).map((path) => resolve(path));
const www = import.meta.dirname;
const root = dirname(www);
const LARGEST_PAGE_BYTES = 4_000_000;

const cargo = await readFile(join(root, "Cargo.toml"), "utf8");
const crate = (key) => cargo.match(new RegExp(`^${key} = "(.*)"`, "m"))[1];

/** Printable ASCII, less what means something in a script element, a string or this page's template. */
const BASE85_DIGITS = Array.from({ length: 92 }, (_, index) => String.fromCharCode(35 + index))
  .filter((digit) => !"$'<\\`{}".includes(digit))
  .join("");

/** Five digits for four bytes, which is a quarter of a megabyte less than base64. A short last group gives fewer. */
function base85(bytes) {
  const [padded, text] = [Buffer.concat([bytes, Buffer.alloc(3)]), Buffer.alloc(Math.ceil(bytes.length / 4) * 5)];
  for (let group = 0; 4 * group < bytes.length; group++) {
    for (let place = 4, rest = padded.readUInt32BE(4 * group); place >= 0; place--, rest = Math.floor(rest / 85)) {
      text[5 * group + place] = BASE85_DIGITS.charCodeAt(rest % 85);
    }
  }
  return text.toString("latin1", 0, Math.ceil((bytes.length * 5) / 4));
}

/** What `import text from "inline:NAME"` gives. */
const inline = {};

/** uPlot hands the browser's language to Intl as it loads. WebKit's can be "C", which Intl refuses. */
async function withFixedLanguage(path) {
  const source = await readFile(path, "utf8");
  if (!source.includes("nav.language")) throw new Error("uPlot no longer asks for the language as expected.");
  return source.replaceAll("nav.language", '"en-US"');
}

/** `redirects` maps an import to another file, or, when it starts with "./", leaves it to be imported from there. */
async function bundle(entry, { redirects = {}, ...options } = {}) {
  const targets = { "#wasm": bindings, ...redirects };
  const plugin = {
    name: "phoenix",
    setup(build) {
      build.onResolve({ filter: /^#/ }, ({ path }) => {
        const target = targets[path];
        return target && { path: target, external: target.startsWith("./") };
      });
      build.onResolve({ filter: /^inline:/ }, ({ path }) => ({ path: path.split(":")[1], namespace: "inline" }));
      build.onLoad({ filter: /./, namespace: "inline" }, ({ path }) => ({ contents: inline[path], loader: "text" }));
      build.onLoad({ filter: /uPlot\.esm\.js$/ }, async ({ path }) => ({ contents: await withFixedLanguage(path) }));
    },
  };
  const { outputFiles } = await build({
    absWorkingDir: www,
    entryPoints: [entry],
    bundle: true,
    write: false,
    format: "esm",
    target: ["chrome105", "firefox113", "safari16.4"],
    define: { PHOENIX_VERSION: JSON.stringify(crate("version")), BASE85_DIGITS: JSON.stringify(BASE85_DIGITS) },
    // The bindings' own loader, which would use import.meta, is never called.
    logOverride: { "empty-import-meta": "silent" },
    plugins: [plugin],
    ...options,
  });
  return outputFiles[0].text;
}

function manifest() {
  return {
    name: crate("name"),
    version: crate("version"),
    description: crate("description"),
    license: crate("license"),
    type: "module",
    engines: { node: ">=20" },
    main: "./index.node.js",
    module: "./index.js",
    types: "./index.d.ts",
    unpkg: "./phoenix.global.js",
    exports: {
      ".": { types: "./index.d.ts", node: "./index.node.js", default: "./index.js" },
      "./element": { types: "./element.d.ts", default: "./element.js" },
      "./worker": "./worker.js",
      "./phoenix.global.js": "./phoenix.global.js",
      "./package.json": "./package.json",
    },
    sideEffects: ["./element.js", "./worker.js", "./worker.node.js", "./phoenix.global.js"],
  };
}

function declarations() {
  const entry = { filePath: join(www, "api/index.ts"), output: { noBanner: true, exportReferencedTypes: false } };
  return generateDtsBundle([entry], { preferredConfigPath: join(www, "tsconfig.json") })[0];
}

/** They import the package's own, so that both speak of the same types. */
async function elementDeclarations() {
  const { outputText } = typescript.transpileDeclaration(await readFile(join(www, "element.ts"), "utf8"), {});
  return outputText.replace("#api", "./index.js");
}

/** The libraries that are compiled into the page ask for their notices to go with it. */
async function notices() {
  const libraries = ["preact", "@preact/signals", "uplot"];
  const read = async (name) => `${name}\n\n${await readFile(join(www, "node_modules", name, "LICENSE"), "utf8")}`;
  return `/*!\n${(await Promise.all(libraries.map(read))).join("\n")}*/`;
}

inline.wasm = base85(gzipSync(await readFile(wasm), { level: 9 }));
inline.worker = await bundle("worker/browser.ts", { format: "iife", minify: true });
inline.styles = await bundle("ui/styles/index.css", { minify: true });

const ui = { minify: true, banner: { js: await notices() } };
const node = { platform: "node", target: "node20", redirects: { "#platform": join(www, "api/platform-node.ts") } };
const files = {
  "package.json": JSON.stringify(manifest(), null, 2),
  "index.js": await bundle("api/index.ts"),
  "index.node.js": await bundle("api/index.ts", node),
  "index.d.ts": declarations(),
  "worker.js": inline.worker,
  "worker.node.js": await bundle("worker/node.ts", node),
  "element.js": await bundle("element.ts", { ...ui, redirects: { "#api": "./index.js" } }),
  "element.d.ts": await elementDeclarations(),
  "phoenix.global.js": await bundle("global.ts", { ...ui, format: "iife", globalName: "Phoenix" }),
};
await rm(packageDir, { recursive: true, force: true });
await mkdir(packageDir, { recursive: true });
for (const [name, text] of Object.entries(files)) await writeFile(join(packageDir, name), text);
await copyFile(wasm, join(packageDir, "phoenix.wasm"));
await copyFile(join(root, "LICENSE"), join(packageDir, "LICENSE"));
await copyFile(join(root, "docs/package.md"), join(packageDir, "README.md"));

const whole = await bundle("page.ts", { ...ui, format: "iife", redirects: { "#api": join(packageDir, "index.js") } });
// As data the engine is parsed bit by bit. Within the script it would be hashed and compiled in one long task.
const script = whole.replace(JSON.stringify(inline.wasm), 'document.getElementById("engine").textContent');
if (script === whole) throw new Error("The engine was not found in the page's script.");
const page = (await readFile(join(www, "index.html"), "utf8"))
  .replace("{{script hash}}", `sha256-${createHash("sha256").update(script).digest("base64")}`)
  .replace("{{engine}}", inline.wasm)
  .replace("{{script}}", () => script);
await mkdir(dirname(pagePath), { recursive: true });
await writeFile(pagePath, page);

const size = Buffer.byteLength(page);
console.log(`Built ${packageDir} and ${pagePath} (${(size / 1e6).toFixed(2)} MB)`);
if (size > LARGEST_PAGE_BYTES) console.warn("The page is larger than 4 MB.");
