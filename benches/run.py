"""The whole benchmark: the command, the numpy script, the floor and the page, on simulated deployments.

Usage: run.py FOLDER [WORKLOAD...] [--no-browser]. FOLDER is for scratch files. It prints Markdown tables.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
PHOENIX = ROOT / "target/release/phoenix"
WORKLOADS = {
    "year": [],
    "530-motes": ["--motes", "530"],
    "10-years": ["--days", "3650"],
    "year-with-drift": ["--drift"],
}
STAGES = ["read", "decode", "timeline", "solve", "report", "write"]
MIB = 2**20


def measure(command: list, runs: int, output: Path, threads: int | None = None) -> dict:
    """The median run of a command whose last line is its stages' seconds as JSON."""
    environment = os.environ | ({"RAYON_NUM_THREADS": str(threads)} if threads else {})
    results = []
    for _ in range(runs):
        fresh(output)
        started = time.perf_counter()
        child = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit(printed)
        stages = json.loads(printed.splitlines()[-1])
        results.append(stages | {"total": time.perf_counter() - started, "memory": usage.ru_maxrss / 1024})
    return median(results)


def median(results: list[dict]) -> dict:
    return sorted(results, key=lambda result: result["total"])[len(results) // 2]


def fresh(folder: Path) -> None:
    """Empties a folder, and lets the disk catch up so that one run does not pay for the last."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    os.sync()


def floor(dumps: Path, size: int, output: Path) -> dict:
    """Reads the inputs, and writes as many bytes as the result has."""
    fresh(output)
    started = time.perf_counter()
    images = [path.read_bytes() for path in dumps.iterdir()]
    read = time.perf_counter()
    with open(output / "floor", "wb", buffering=0) as file:
        for _ in range(size // len(images[0])):
            file.write(images[0])
    done = time.perf_counter()
    return {"read": read - started, "write": done - read, "total": done - started}


def in_browser(dumps: Path, runs: int) -> dict:
    command = ["node", ROOT / "benches/browser.mjs", dumps, "--runs", str(runs), "--views"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def unix_times(path: Path) -> pd.Series:
    return pd.read_csv(path, usecols=["unix_time"])["unix_time"]


def row(name: str, result: dict) -> str:
    cells = [f"{result[key]:.2f}" if key in result else "" for key in [*STAGES, "total"]]
    return f"| {name} | {' | '.join(cells)} | {round(result['memory']) if 'memory' in result else ''} |"


def bench(name: str, folder: Path, with_browser: bool, year: dict | None) -> dict:
    dumps, output = folder / "deployment/dumps", folder / "result"
    subprocess.run([PHOENIX, "simulate", "-o", dumps.parent, *WORKLOADS[name]], check=True, stdout=subprocess.DEVNULL)
    size = sum(path.stat().st_size for path in dumps.iterdir())
    runs = 7 if size < 200 * MIB else 3
    command = [PHOENIX, "reconstruct", dumps, "-o", output, "--quiet", "--timings"]
    one_thread, native = measure(command, runs, output, threads=1), measure(command, runs, output)
    summary = json.loads((output / "report.json").read_text())["summary"]
    written = sum(path.stat().st_size for path in output.iterdir())
    lines = [row("command", native), row("command, one thread", one_thread)]
    lines.append(row("floor", median([floor(dumps, written, folder / "floor") for _ in range(runs)])))
    notes = []

    if name == "year":
        table = folder / "script/rows.csv"
        script = measure([sys.executable, ROOT / "benches/baseline.py", dumps, table], 3, table.parent)
        apart = (unix_times(table) - unix_times(output / "measurements-sample.csv")).abs().quantile(0.99)
        lines.append(row("numpy script", script))
        notes.append(f"The command is {script['total'] / native['total']:.1f} times as fast as the script.")
        notes.append(f"99% of their times agree to {apart:.3f} s.")
    elif year and name != "year-with-drift":
        growth = [native[key] / year["native"][key] for key in ["total", "memory"]]
        notes.append(f"The command takes {growth[0]:.1f} times the year's time and {growth[1]:.1f} times its memory.")

    page = in_browser(dumps, min(runs, 5)) if with_browser else None
    if page:
        verdict_s, peak = page["drop_to_verdict_s"], page["peak_wasm_bytes"]
        lines.append(row("page, drop to verdict", page["stage_seconds"] | {"total": verdict_s, "memory": peak / MIB}))
        native_s = sum(one_thread[stage] for stage in STAGES[:-1])
        notes.append(f"The page takes {verdict_s / native_s:.2f} times one native thread's {native_s:.2f} s.")
        notes.append(f"Its wasm memory peaks at {peak / size:.2f} times the input, the download included.")
        if year and name != "year-with-drift":
            growth = [page[key] / year["page"][key] for key in ["drop_to_verdict_s", "peak_wasm_bytes"]]
            notes.append(f"It takes {growth[0]:.1f} times the year's time and {growth[1]:.1f} times its memory.")
        notes.append(f"Its zip: {page['zip']}. Its longest tasks, in ms: {page['longest_task_ms']}.")

    print(f"## {name}: {summary['rows']:,} rows, {summary['anchors']:,} anchors, {size // MIB} MiB in, ", end="")
    print(f"{written // MIB} MiB out\n\n| seconds | {' | '.join(STAGES)} | total | peak MiB |\n{'|---' * 9}|")
    print(*lines, "", *notes, "", sep="\n", flush=True)
    return {"native": native, "page": page}


def main(folder: str, *options: str) -> None:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, pandas {pd.__version__}\n")
    results: dict[str, dict] = {}
    for name in [option for option in options if option != "--no-browser"] or WORKLOADS:
        results[name] = bench(name, Path(folder) / name, "--no-browser" not in options, results.get("year"))
        shutil.rmtree(Path(folder) / name)


if __name__ == "__main__":
    main(*sys.argv[1:])
