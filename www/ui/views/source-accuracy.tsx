/** How far a laptop's clock can be trusted, which its references cannot show by themselves. */
import type { JSX } from "preact";
import type { Reconstruction, SourceReport } from "#api";
import { Card, Link } from "../parts/basics";
import { type Entries, Form, NumberField } from "../parts/form";
import { useShared } from "../state/context";
import { listed, plusMinus } from "../words";
import { portable } from "./reference-choices";
import { changeChecked } from "./surroundings";

/** Standard deviations that hold 95% of a source's errors. */
const COVERAGE = 1.96;
/** The source of the times that the user gave for read-outs, each with its accuracy. */
const STATED_TIMES = "read-out times";
const SOURCE_WORDS = new Map([
  ["manual", "what you typed"],
  ["terminal", "the terminal’s stamps"],
]);

function assumption({ is_gps, noise_s }: SourceReport): string {
  const shown = noise_s === null ? "" : `: ${plusMinus(COVERAGE * noise_s)}`;
  return is_gps
    ? `Phoenix takes this GPS to be as good as its fixes agree${shown}.`
    : `Until you say, Phoenix takes it to be as good as its references agree with the motes’ clocks${shown}.`;
}

export function SourceAccuracy({ source, result }: { source: SourceReport; result: Reconstruction }): JSX.Element {
  const { store } = useShared();
  const name = portable(source.name, result);
  const submit = ({ number }: Entries): Promise<void> => {
    const stated = Object.entries(store.settings.value.source_accuracy_s ?? {});
    const others = stated.filter(([other]) => other !== name && other !== source.name);
    const seconds = number("seconds");
    const source_accuracy_s = Object.fromEntries(seconds === undefined ? others : [...others, [name, seconds]]);
    return changeChecked(store, { source_accuracy_s });
  };
  if (source.name === STATED_TIMES) return <p class="quiet">Each is as good as you said. Change that under Files.</p>;
  if (source.is_gps && source.accuracy_s === null) return <p class="quiet">{assumption(source)}</p>;
  return (
    <Card title={`How good was the clock behind ${source.name}?`}>
      <p class="quiet">
        A laptop that is offline wanders by seconds, and all the references of one visit share its error.{" "}
        {source.accuracy_s === null
          ? assumption(source)
          : `The errors allow for ${plusMinus(source.accuracy_s)} at each visit.`}
      </p>
      <Form key={`${source.name} ${source.accuracy_s}`} label="Source accuracy" action="Set accuracy" onSubmit={submit}>
        <NumberField
          label="Right to within (s)"
          name="seconds"
          initial={source.accuracy_s}
          placeholder="Not stated"
          step="any"
        />
      </Form>
    </Card>
  );
}

/** For the verdict: the sources in use whose accuracy nobody has stated. */
export function AccuracyQuestion({ result }: { result: Reconstruction }): JSX.Element | null {
  const { display } = useShared();
  const unstated = result.report.sources.filter(
    ({ name, is_gps, accuracy_s, used }) => !is_gps && accuracy_s === null && used > 0 && name !== STATED_TIMES,
  );
  if (unstated.length === 0 || result.summary.median_error_s === null) return null;
  const names = unstated.map(({ name }) => SOURCE_WORDS.get(name) ?? portable(name, result));
  return (
    <p class="quiet">
      This takes the clock behind {listed(names, 2)} to be as good as it looks. If it was offline,{" "}
      <Link onClick={() => display.open("references")}>say how far off it may be</Link>.
    </p>
  );
}
