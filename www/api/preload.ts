import type { SimulationConfig } from "#wasm";
import { once } from "./once";
import { reconstruct } from "./reconstruct";
import { simulate } from "./tools";

/** Few records, but enough segments to take the solver down the paths of a large deployment. */
const REHEARSAL: SimulationConfig = { motes: 60, days: 16, segment_median_days: 0.25, wakeup_s: 7200, sample_s: 3600 };

const rehearse = once(async (): Promise<void> => {
  (await reconstruct(await simulate(REHEARSAL))).dispose();
});

/** Compiles the engine and rehearses it, because a browser optimises only code that it has seen run. */
export async function preload(): Promise<void> {
  await rehearse();
}
