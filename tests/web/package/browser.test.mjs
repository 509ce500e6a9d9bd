import assert from "node:assert/strict";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import * as vite from "vite";
import { consumerProject } from "../support/consumer.mjs";
import { assertTrueTimes, GROVE } from "../support/grove.mjs";
import { examples } from "../support/manual.mjs";
import { downloadedZip, dropped, open, pageTest, paints, sees } from "../support/page.mjs";
import { commandResult, folderOf, pathsIn } from "../support/project.mjs";
import { measurementsOf } from "../support/tables.mjs";

const project = consumerProject();
const dumps = folderOf(GROVE);
const [fiveLines, ownWorker] = examples("browser");

const PICKER = '<!doctype html><link rel="icon" href="data:,"><input id="dumps" type="file" multiple><output></output>';
const LOCAL = { host: "127.0.0.1", port: 0 };

/** Opens a Vite app with that script, built or from the development server, while `body` runs. */
function viteTest(name, { script, html = PICKER, isBuilt = true, headers }, body) {
  pageTest(name, { url: "about:blank", offline: false, origin: "http://127.0.0.1:" }, async (page) => {
    folderOf({ "index.html": `${html}<script type="module" src="/main.js"></script>`, "main.js": script }, project);
    const config = {
      root: project,
      configFile: false,
      logLevel: "error",
      server: LOCAL,
      preview: { ...LOCAL, headers },
    };
    if (isBuilt) await vite.build(config);
    const server = isBuilt ? await vite.preview(config) : await (await vite.createServer(config)).listen();
    try {
      await page.goto(server.resolvedUrls.local[0]);
      await body(page);
    } finally {
      await page.goto("about:blank");
      await server.close();
    }
  });
}

const picks = (text) => async (page) => {
  await page.setInputFiles("#dumps", pathsIn(dumps));
  await sees(page.locator("output"), text);
};

viteTest(
  "the manual's five lines work in a built Vite app",
  { script: fiveLines },
  picks("432 rows, 144 without a time"),
);

viteTest(
  "they work on Vite's development server too",
  { script: fiveLines, isBuilt: false },
  picks("432 rows, 144 without a time"),
);

viteTest(
  "the Worker entry works under a policy that forbids blob: workers",
  {
    script: ownWorker,
    headers: { "Content-Security-Policy": "script-src 'self' 'wasm-unsafe-eval'; worker-src 'self'" },
  },
  picks("432 rows"),
);

viteTest(
  "the element takes files and settings from a script, and shares the package's classes",
  {
    html: `${PICKER}<phoenix-reconstructor></phoenix-reconstructor>`,
    script: `
      import { PhoenixError } from "phoenix-time";
      import "phoenix-time/element";
      const [picker, output, element] = document.querySelectorAll("#dumps, output, phoenix-reconstructor");
      element.settings = { method: "direct" };
      element.addEventListener("phoenix-error", ({ detail }) => (output.value = detail instanceof PhoenixError && detail.code));
      element.addEventListener("phoenix-result", () => (output.value = element.result.summary.unknown + " unknown"));
      element.addFiles([new File(["Not a dump."], "notes.txt")]);
      picker.addEventListener("change", () => element.addFiles(picker.files));`,
  },
  async (page) => {
    await sees(page.locator("output"), "no_data");
    await picks("288 unknown")(page);
  },
);

viteTest(
  "a folder can be dropped in a browser that has no file handles",
  {
    html: `${PICKER}<phoenix-reconstructor></phoenix-reconstructor>`,
    script: 'import "phoenix-time/element"; delete DataTransferItem.prototype.getAsFileSystemHandle;',
  },
  async (page) => {
    await sees(page, "Drop files or folders here");
    assert.equal((await dropped(page, dumps)).summary.rows, 432);
  },
);

folderOf({ "plain.html": examples("page")[0] }, project);
const PLAIN = { url: pathToFileURL(join(project, "plain.html")).href };

pageTest(
  "from a plain script tag, the element does the whole job and keeps its styles to itself",
  PLAIN,
  async (page) => {
    await page.addStyleTag({ content: "h1, .card { display: none !important }" });
    await dropped(page, dumps);
    await sees(page.locator("output"), "432 rows");
    await sees(page, "66.6% of 432 measurements timed");
    assertTrueTimes(measurementsOf(await downloadedZip(page)), [5, 7]);
    await open(page, "Timeline");
    await paints(page.getByRole("application"), "linked");

    const outside = await page.evaluate(() => {
      const paragraph = document.body.appendChild(document.createElement("p"));
      return [getComputedStyle(paragraph).marginTop, getComputedStyle(document.body).marginTop];
    });
    assert.deepEqual(outside, ["16px", "8px"]);

    const closed = Promise.all(page.workers().map((worker) => worker.waitForEvent("close")));
    await page.evaluate(() => document.querySelector("phoenix-reconstructor").remove());
    assert.ok((await closed).length >= 1);
  },
);

pageTest("from a plain script tag, the global does the main job", PLAIN, async (page) => {
  const files = Object.entries(GROVE).map(([name, content]) => [name, [...Buffer.from(content)]]);
  const rows = await page.evaluate(async (files) => {
    const result = await window.Phoenix.reconstruct(
      files.map(([name, bytes]) => new File([new Uint8Array(bytes)], name)),
    );
    const { mote, local_clock, unix_time } = await result.columns("bacon_sample");
    return Array.from(mote, (mote, row) => ({ mote, local_clock: local_clock[row], unix_time: unix_time[row] }));
  }, files);
  assertTrueTimes(rows, [5, 7]);
});

/** Gives the files to the global's `reconstruct`, after `change` has had its way with them on disk. */
async function reconstructPicked(page, folder, change = () => undefined) {
  await page.evaluate(() => document.body.insertAdjacentHTML("beforeend", '<input id="own" type="file" multiple>'));
  await page.setInputFiles("#own", pathsIn(folder));
  await change();
  return page.evaluate(() =>
    window.Phoenix.reconstruct(document.querySelector("#own").files).then(
      ({ files }) => files.map(({ name, size, blake3 }) => ({ name, size, blake3 })),
      ({ code, message }) => ({ code, message }),
    ),
  );
}

pageTest("files that are read together each keep their own bytes", PLAIN, async (page) => {
  const sizes = Array.from({ length: 150 }, (_, index) => (index === 70 ? 9e6 : ((index * 7919) % 13) * 5003));
  const folder = folderOf({
    ...GROVE,
    ...Object.fromEntries(sizes.map((size, index) => [`${index}.pdf`, Buffer.alloc(size, `%PDF-${index}`)])),
  });
  const { files } = JSON.parse(commandResult(...pathsIn(folder))["report.json"]);
  assert.deepEqual(
    await reconstructPicked(page, folder),
    files.map(({ name, size, blake3 }) => ({ name, size, blake3 })),
  );
});

const askSizes = (page) => page.evaluate(() => [...document.querySelector("#own").files].map((file) => file.size));

for (const [what, change] of Object.entries({
  "removed at once": (_, path) => rmSync(path),
  removed: (page, path) => askSizes(page).then(() => rmSync(path)),
  "cut short": (page, path) => askSizes(page).then(() => writeFileSync(path, "%PDF-")),
  "made longer": (page, path) => askSizes(page).then(() => writeFileSync(path, Buffer.alloc(90_000, "%PDF-"))),
})) {
  for (const size of [5000, 50_000]) {
    const title = `a file of ${size} bytes that was ${what} after it was chosen is named`;
    pageTest(title, { ...PLAIN, allowErrors: true }, async (page) => {
      const folder = folderOf({ ...GROVE, "map.pdf": Buffer.alloc(size, "%PDF-") });
      const { code, message } = await reconstructPicked(page, folder, () => change(page, join(folder, "map.pdf")));
      assert.equal(code, "io");
      assert.match(message, /^map\.pdf could not be read/);
    });
  }
}

pageTest("a stream that fails part way loses no file and repeats none", PLAIN, async (page) => {
  await page.evaluate(() => {
    const { read } = ReadableStreamBYOBReader.prototype;
    let reads = 0;
    ReadableStreamBYOBReader.prototype.read = function (view) {
      return ++reads === 2 ? Promise.reject(new Error("failed")) : read.call(this, view);
    };
  });
  const maps = ["a.pdf", "b.pdf", "c.pdf"].map((name) => [name, Buffer.alloc(50_000, `%PDF-${name}`)]);
  const files = { ...GROVE, ...Object.fromEntries(maps) };
  const names = (await reconstructPicked(page, folderOf(files))).map((file) => file.name);
  assert.deepEqual(names, Object.keys(files).sort());
});

pageTest("a report that takes several messages has every file once", PLAIN, async (page) => {
  const notes = Array.from({ length: 4000 - Object.keys(GROVE).length }, (_, index) => [`${index}.pdf`, "%PDF-1.4"]);
  const files = { ...GROVE, ...Object.fromEntries(notes) };
  const names = (await reconstructPicked(page, folderOf(files))).map((file) => file.name);
  assert.deepEqual(names, Object.keys(files).sort());
});

pageTest("garbage collection does not stall a read", { ...PLAIN, flags: ["--js-flags=--expose-gc"] }, async (page) => {
  await page.evaluate(() => {
    const { read } = ReadableStreamBYOBReader.prototype;
    ReadableStreamBYOBReader.prototype.read = function (view) {
      setTimeout(window.gc);
      return read.call(this, view);
    };
  });
  const folder = folderOf({ ...GROVE, "map.pdf": Buffer.alloc(5e6, "%PDF-") });
  assert.equal((await dropped(page, folder)).summary.rows, 432);
});

pageTest("the element's clear() also drops files that are still being added", PLAIN, async (page) => {
  await page.evaluate(() => {
    const element = document.querySelector("phoenix-reconstructor");
    element.addFiles([new File(["a"], "a.txt"), new File(["b"], "b.txt")]);
    element.clear();
  });
  const { summary } = await dropped(page, dumps);
  const files = await page.evaluate(async () => (await window.outcome).result.files.length);
  assert.deepEqual([summary.rows, files], [432, Object.keys(GROVE).length]);
});

pageTest("a Worker that stands by is the one that the next call uses", PLAIN, async (page) => {
  const started = await page.evaluate(async () => {
    await window.Phoenix.preload();
    let started = 0;
    window.Worker = class extends Worker {
      count = started++;
    };
    window.Phoenix.standBy();
    window.Phoenix.standBy();
    await window.Phoenix.catalogue();
    return started;
  });
  assert.equal(started, 1);
});
