/** The three methods on the same files, side by side. */
import type { JSX } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { type Method, type Reconstruction, type Status, STATUSES, type Summary } from "#api";
import { grouped, sum } from "../lists";
import { Card, Facts, Heading, StatusBar, StatusName } from "../parts/basics";
import { type Column, Table } from "../parts/table";
import { useShared } from "../state/context";
import { asPhoenixError, endsWorker } from "../state/store";
import { percent, plusMinus, whole } from "../words";

const ABOUT: Record<Method, string> = {
  joint:
    "One robust adjustment of every anchor and reference. It follows drift, sets wrong references aside, and gives each row an error.",
  phoenix:
    "The paper’s Algorithm 1. Each segment is a straight line, timed through its best path to a reference. It gives no errors.",
  direct:
    "The baseline. Each segment is timed from its own references alone, with no help from neighbours. It gives no errors.",
};
const METHODS = Object.keys(ABOUT) as Method[];

interface Coverage {
  summary: Summary;
  byMote: Map<number, Record<Status, number>>;
}

type Outcomes = Partial<Record<Method, Coverage | Error>>;

function coverageOf({ summary, segments }: Reconstruction): Coverage {
  const motes = [
    ...grouped(
      segments.filter((segment) => segment.rows > 0),
      (segment) => segment.mote,
    ),
  ];
  const counts = motes.map(([mote, own]) => {
    const rows = STATUSES.map((status) => [
      status,
      sum(own, (segment) => (segment.status === status ? segment.rows : 0)),
    ]);
    return [mote, Object.fromEntries(rows) as Record<Status, number>] as const;
  });
  return { summary, byMote: new Map(counts) };
}

const compared = new WeakMap<Reconstruction, Outcomes>();

function useOutcomes(shown: Reconstruction): Outcomes {
  const { store } = useShared();
  const result = store.current.value;
  const own = useMemo(() => ({ [shown.summary.method]: coverageOf(shown) }), [shown]);
  const [, setLatest] = useState<Outcomes>();
  useEffect(() => {
    if (!result) return;
    const leaving = new AbortController();
    const compare = async (): Promise<void> => {
      for (const method of METHODS.filter(
        (method) => method !== result.summary.method && !compared.get(result)?.[method],
      )) {
        const outcome = await result
          .rerun({ method, signal: leaving.signal })
          .then((other) => (other.dispose(), coverageOf(other)), asPhoenixError);
        if (leaving.signal.aborted) return;
        if (outcome instanceof Error && endsWorker(outcome)) {
          store.fail(outcome);
          return;
        }
        compared.set(result, { ...compared.get(result), [method]: outcome });
        setLatest(compared.get(result));
      }
    };
    void compare();
    return leaving.abort.bind(leaving, undefined);
  }, [result]);
  return { ...compared.get(shown), ...own };
}

function Figures({ summary }: { summary: Summary }): JSX.Element {
  return (
    <>
      <p class="figure">
        <strong>{percent(summary.timed_share)}</strong> timed
      </p>
      <StatusBar counts={summary} />
      <Facts
        items={[
          ["Untimed rows", whole(summary.bounded + summary.unknown)],
          ["Typical error", plusMinus(summary.median_error_s)],
          ["References rejected", whole(summary.references_rejected)],
        ]}
      />
    </>
  );
}

export function Methods({ result }: { result: Reconstruction }): JSX.Element {
  const { store } = useShared();
  const outcomes = useOutcomes(result);
  const chosen = store.settings.value.method ?? "joint";
  const motes = useMemo(() => [...coverageOf(result).byMote.keys()], [result]);

  const column = (method: Method): Column<number> => {
    const outcome = outcomes[method];
    const countsOf = (mote: number): Record<Status, number> | undefined =>
      outcome instanceof Error ? undefined : outcome?.byMote.get(mote);
    const share = (counts: Record<Status, number>): number =>
      (counts.anchored + counts.linked) / sum(STATUSES, (status) => counts[status]);
    const cell = (counts?: Record<Status, number>): JSX.Element | undefined =>
      counts && (
        <div class="coverage">
          <StatusBar counts={counts} />
          {percent(share(counts))}
        </div>
      );
    return {
      title: method,
      cell: (mote) => cell(countsOf(mote)),
      sortBy: (mote) => [countsOf(mote)].map((counts) => counts && share(counts))[0] ?? null,
    };
  };
  const card = (method: Method): JSX.Element => {
    const outcome = outcomes[method];
    const use = (
      <button
        type="button"
        aria-pressed={method === chosen}

        onClick={() => method !== chosen && store.changeSettings({ method })}
      >
        {method === chosen ? "✓ In use" : `Use ${method}`}
      </button>
    );
    return (
      <Card key={method} title={method === "joint" ? "joint (recommended)" : method} tools={use}>
        <p class="quiet about">{ABOUT[method]}</p>
        {outcome instanceof Error ? (
          <p class="problem">{outcome.message}</p>
        ) : outcome ? (
          <Figures summary={outcome.summary} />
        ) : (
          <p class="quiet figure" role="status">
            Working it out…
          </p>
        )}
      </Card>
    );
  };
  return (
    <>
      <Heading
        title="Methods"
        lead="The same files and settings, solved three ways. The one in use gives every view and download."
      />
      <div class="columns three">{METHODS.map(card)}</div>
      <Card
        title="Coverage by mote"
        tools={
          <p class="legend">
            {STATUSES.map((status) => (
              <StatusName status={status} />
            ))}
          </p>
        }
      >
        <Table
          label="Coverage by mote"
          rows={motes}
          columns={[{ title: "Mote", sortBy: (mote) => mote, cell: store.idOf }, ...METHODS.map(column)]}
        />
      </Card>
    </>
  );
}
