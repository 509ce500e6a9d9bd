"""The whole benchmark: the command, the numpy script, the floor and the page, on simulated deployments.

Each round runs everything once, so that a machine whose speed wanders treats both sides of a ratio alike.
It prints Markdown tables.
"""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
PHOENIX = ROOT / "target/release/phoenix"
WORKLOADS = {
    "year": [],
    "year-with-drift": ["--drift"],
    "year-with-temperature": ["--weather"],
    "53-drifting": ["--weather", "--days", "90"],
    "212-drifting": ["--weather", "--days", "90", "--motes", "212"],
    "530-drifting": ["--weather", "--days", "90", "--motes", "530"],
    "530-motes": ["--motes", "530"],
    "10-years": ["--days", "3650"],
}
SETTINGS = {"year-with-temperature": {"temperature": {"field": "reading_1", "scale": 0.01, "add": -39.6}}}
# The workload that each is compared with.
BASES = {"year-with-temperature": "year", "212-drifting": "53-drifting", "530-motes": "year", "10-years": "year"}
STAGES = ["read", "decode", "timeline", "solve", "report", "write"]
COMMAND, ONE_THREAD, FLOOR, SCRIPT, PAGE = "command", "command, one thread", "floor", "script", "page, drop to verdict"
PAGE_AT_ONCE = "page, dropped on as it opens"
MIB = 2**20

Run = dict[str, float]


@dataclass
class Workload:
    name: str
    folder: Path
    runs: dict[str, list[Run]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)
    longest_tasks_ms: dict[str, float] = field(default_factory=dict)

    @property
    def dumps(self) -> Path:
        return self.folder / "dumps"

    @property
    def settings(self) -> Path:
        return self.folder / "settings.json"

    def input_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.dumps.iterdir())

    def median(self, who: str, key: str = "total") -> float:
        return pd.Series([run[key] for run in self.runs[who]]).median()


def fresh(folder: Path) -> None:
    """Empties a folder, and lets the disk catch up so that one run does not pay for the last."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    os.sync()


# A child's peak memory starts at its parent's, so commands are started by a process that stays small.
LAUNCHER = ProcessPoolExecutor(1)


def measure(command: list[str | Path], output: Path, threads: int | None = None) -> Run:
    """One run of a command whose last line is its stages' seconds as JSON."""
    return LAUNCHER.submit(launch, command, output, threads).result()


def launch(command: list[str | Path], output: Path, threads: int | None) -> Run:
    environment = os.environ | ({"RAYON_NUM_THREADS": str(threads)} if threads else {})
    fresh(output)
    started = time.perf_counter()
    child = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    printed = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(printed)
    stages = json.loads(printed.splitlines()[-1])
    return stages | {"total": time.perf_counter() - started, "memory": usage.ru_maxrss / 1024}


def floor(dumps: Path, size: int, output: Path) -> Run:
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


def in_browser(workload: Workload, is_first: bool, is_at_once: bool = False) -> Run:
    fresh(workload.folder / "result")
    command = ["node", ROOT / "benches/browser.mjs", workload.dumps, *(["--zip", "--views"] if is_first else [])]
    command += ["--settings", workload.settings] if workload.name in SETTINGS else []
    command += ["--at-once"] if is_at_once else []
    page = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    for phase, ms in page["longest"].items():
        workload.longest_tasks_ms[phase] = max(ms, workload.longest_tasks_ms.get(phase, 0))
    if is_first:
        share = page["peak_wasm_bytes"] / workload.input_bytes()
        workload.notes.append(f"{page['browser']}'s zip: {page['zip']}.")
        workload.notes.append(f"Wasm memory peaks at {share:.2f} times the input, the views and the zip included.")
    return page["stage_seconds"] | {"total": page["drop_to_verdict_s"], "memory": page["peak_wasm_bytes"] / MIB}


def times_apart_s(ours: Path, theirs: Path) -> float:
    a, b = (pd.read_csv(path, usecols=["unix_time"])["unix_time"] for path in (ours, theirs))
    return (a - b).abs().quantile(0.99)


def run_round(workload: Workload, is_first: bool, with_browser: bool, with_script: bool) -> None:
    runs, output = workload.runs, workload.folder / "result"
    command = [PHOENIX, "reconstruct", workload.dumps, "-o", output, "--settings", workload.settings, "--quiet", "--timings"]
    runs[ONE_THREAD].append(measure(command, output, threads=1))
    runs[ONE_THREAD][-1]["to verdict"] = sum(runs[ONE_THREAD][-1][stage] for stage in STAGES[:-1])
    runs[COMMAND].append(measure(command, output))
    written = sum(path.stat().st_size for path in output.iterdir())
    if is_first:
        summary = json.loads((output / "report.json").read_text())["summary"]
        sizes = f"{workload.input_bytes() // MIB} MiB in, {written // MIB} MiB out"
        workload.notes.append(f"{summary['rows']:,} rows, {summary['anchors']:,} anchors, {sizes}.")
    if with_script:
        table = workload.folder / "script/rows.csv"
        runs[SCRIPT].append(measure([sys.executable, ROOT / "benches/baseline.py", workload.dumps, table], table.parent))
        if is_first:
            apart_s = times_apart_s(output / "measurements-sample.csv", table)
            workload.notes.append(f"99% of the script's times agree with ours to {apart_s:.3f} s.")
    runs[FLOOR].append(floor(workload.dumps, written, output))
    if with_browser:
        runs[PAGE].append(in_browser(workload, is_first))
        if workload.name == "year":
            runs[PAGE_AT_ONCE].append(in_browser(workload, is_first=False, is_at_once=True))
    fresh(output)


def row(workload: Workload, who: str) -> str:
    runs = workload.runs[who]
    cells = [f"{workload.median(who, key):.2f}" if key in runs[0] else "" for key in [*STAGES, "total"]]
    totals = [run["total"] for run in runs]
    memory = f"{workload.median(who, 'memory'):.0f}" if "memory" in runs[0] else ""
    return f"| {who} | {' | '.join(cells)} | {min(totals):.2f} to {max(totals):.2f} | {memory} |"


def ratios(workload: Workload, base: Workload | None) -> list[str]:
    lines, median = [], workload.median
    if SCRIPT in workload.runs:
        lines.append(f"The command is {median(SCRIPT) / median(COMMAND):.1f} times as fast as the script.")
    if PAGE in workload.runs:
        native_s = median(ONE_THREAD, "to verdict")
        lines.append(f"The page takes {median(PAGE) / native_s:.2f} times one native thread's {native_s:.2f} s.")
        lines.append(f"Its longest tasks, in ms: {workload.longest_tasks_ms}.")
    for who in [COMMAND, FLOOR, PAGE] if base else []:
        if who in workload.runs:
            keys = [key for key in ["total", "memory"] if key in workload.runs[who][0]]
            growth = ", ".join(f"{key} {median(who, key) / base.median(who, key):.1f}" for key in keys)
            lines.append(f"In multiples of {base.name}, the {who}: {growth}.")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for scratch files")
    parser.add_argument("workloads", nargs="*", help=f"of {', '.join(WORKLOADS)}; all when none is named")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--no-browser", action="store_true")
    parser.add_argument("--no-script", action="store_true")
    args = parser.parse_intermixed_args()
    if unknown := set(args.workloads) - set(WORKLOADS):
        parser.error(f"no workload is named {unknown.pop()}")

    workloads = {name: Workload(name, args.folder / name) for name in args.workloads or WORKLOADS}
    for name, workload in workloads.items():
        fresh(workload.folder)
        subprocess.run([PHOENIX, "simulate", "-o", workload.folder, *WORKLOADS[name]], check=True, capture_output=True)
        (workload.folder / "truth.csv").unlink()
        workload.settings.write_text(json.dumps(SETTINGS.get(name, {})))
    for index in range(args.rounds):
        print(f"Round {index + 1} of {args.rounds}", file=sys.stderr)
        for name, workload in workloads.items():
            run_round(workload, index == 0, not args.no_browser, name == "year" and not args.no_script)

    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, pandas {pd.__version__}")
    for name, workload in workloads.items():
        print(f"\n## {name}\n\n| seconds | {' | '.join(STAGES)} | total | range | peak MiB |\n{'|---' * 10}|")
        print(*(row(workload, who) for who in workload.runs), sep="\n", end="\n\n")
        print(*workload.notes, *ratios(workload, workloads.get(BASES.get(name, ""))), sep="\n")
        shutil.rmtree(workload.folder)


if __name__ == "__main__":
    main()
