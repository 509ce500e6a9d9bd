/** What to expect from a choice of T_wakeup and NUMSEG, by simulating it. */
import type { JSX } from "preact";
import { assess, type Eviction, type Method, type Metrics, type SimulationConfig } from "#api";
import { Card, Heading, plainOptions } from "../parts/basics";
import { type Entries, Form, NumberField, SelectField } from "../parts/form";
import { type Column, Table } from "../parts/table";
import { useKept, useShared } from "../state/context";
import { bytes, counted, duration, HOUR_S, MINUTE_S, NONE, rough } from "../words";

/** A TelosB's flash chip. */
const CHIP_BYTES = 1 << 20;

interface Trial {
  config: Required<
    Pick<SimulationConfig, "motes" | "days" | "sample_s" | "wakeup_s" | "numseg" | "eviction" | "temperature_drift">
  >;
  method: Method;
  metrics: Metrics;
}

const FIRST: Omit<Trial, "metrics"> = {
  config: {
    motes: 20,
    days: 90,
    sample_s: 10 * MINUTE_S,
    wakeup_s: 6 * HOUR_S,
    numseg: 4,
    eviction: "fcfs",
    temperature_drift: true,
  },
  method: "joint",
};

function describe({ config, method }: Trial): string {
  const clocks = config.temperature_drift ? "drifting" : "steady";
  return `${counted(config.motes, "mote")}, ${counted(config.days, "day")}, every ${duration(config.sample_s)}, ${config.eviction.toUpperCase()}, ${clocks}, ${method}`;
}

const COLUMNS: Column<Trial>[] = [
  { title: "T_wakeup", cell: ({ config }) => <b>{duration(config.wakeup_s)}</b> },
  { title: "NUMSEG", cell: ({ config }) => <b>{config.numseg}</b> },
  { title: "Loss", kind: "number", cell: ({ metrics }) => `${rough(metrics.loss_percent)}%` },
  { title: "Typical error", kind: "number", cell: ({ metrics }) => duration(metrics.median_miss_s) },
  { title: "99% within", kind: "number", cell: ({ metrics }) => duration(metrics.p99_miss_s) },
  {
    title: "Mean error",
    kind: "number",
    cell: ({ metrics }) => (metrics.mean_ppm === null ? NONE : `${rough(metrics.mean_ppm)} ppm`),
  },
  { title: "Flash a day", kind: "number", cell: ({ metrics }) => bytes(metrics.flash_bytes_per_mote_day) },
  { title: "Anchors’ share", kind: "number", cell: ({ metrics }) => `${rough(metrics.space_overhead_percent)}%` },
  {
    title: "1 MiB lasts",
    kind: "number",
    cell: ({ metrics }) => `${rough(CHIP_BYTES / metrics.flash_bytes_per_mote_day)} days`,
  },
  { title: "Duty cycle", kind: "number", cell: ({ metrics }) => `${rough(metrics.duty_cycle_percent)}%` },
];

export function Planning(): JSX.Element {
  const { store } = useShared();
  const [trials, setTrials] = useKept<Trial[]>("trials", []);
  const last = trials[0] ?? FIRST;
  const submit = async ({ text, number }: Entries): Promise<void> => {
    const config: Trial["config"] = {
      motes: number("motes") ?? 0,
      days: number("days") ?? 0,
      sample_s: (number("sample") ?? 0) * MINUTE_S,
      wakeup_s: (number("wakeup") ?? 0) * HOUR_S,
      numseg: number("numseg") ?? 0,
      eviction: text("eviction") as Eviction,
      temperature_drift: text("clocks") === "drifting",
    };
    const method = text("method") as Method;
    const metrics = await store.runErrand("Simulating", (signal) => assess(config, { method, signal }));
    setTrials([{ config, method, metrics }, ...trials]);
  };
  return (
    <>
      <Heading
        title="Planning"
        lead="Simulate a deployment before you flash the motes. It follows the paper’s model: one GPS mote, random reboots and lossy radios."
      />
      <Card>
        <Form label="Simulation" action="Simulate" onSubmit={submit}>
          <NumberField
            label="T_wakeup (hours)"
            name="wakeup"
            initial={last.config.wakeup_s / HOUR_S}
            min={0.02}
            max={2400}
            step="any"
            required
          />
          <NumberField label="NUMSEG" name="numseg" initial={last.config.numseg} min={1} max={1000} required />
          <SelectField
            label="Eviction"
            name="eviction"
            initial={last.config.eviction}
            options={[
              ["fcfs", "FCFS"],
              ["rand", "RAND"],
              ["llc", "LLC"],
            ]}
          />
          <NumberField label="Motes" name="motes" initial={last.config.motes} min={1} max={5000} required />
          <NumberField label="Days" name="days" initial={last.config.days} min={1} max={7400} required />
          <NumberField
            label="Sample every (min)"
            name="sample"
            initial={last.config.sample_s / MINUTE_S}
            min={0.02}
            max={14_400}
            step="any"
            required
          />
          <SelectField
            label="Clocks"
            name="clocks"
            initial={last.config.temperature_drift ? "drifting" : "steady"}
            options={plainOptions(["drifting", "steady"])}
          />
          <SelectField
            label="Method"
            name="method"
            initial={last.method}
            options={plainOptions(["joint", "phoenix", "direct"])}
          />
        </Form>
        <p class="quiet">
          T_wakeup is how often a mote listens for its neighbours, and NUMSEG how many of them it keeps anchors for.
          Listening more often, or keeping more, costs flash and battery.
        </p>
      </Card>
      {trials.length > 0 && (
        <Card title="What to expect, latest first">
          <Table
            label="Simulations"
            rows={trials}
            columns={COLUMNS}
            detail={(trial) => <p class="quiet">{describe(trial)}</p>}
          />
          <p class="quiet">
            Errors are measured against the simulation’s truth. Flash and duty cycle are for one mote.
          </p>
        </Card>
      )}
    </>
  );
}
