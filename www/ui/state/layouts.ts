/** The layouts that a file can be read with. */
import { useEffect, useState } from "preact/hooks";
import { type Catalogue, catalogue, layoutName } from "#api";
import { useShared } from "./context";

/** Each question starts a worker, so its answer is kept. A failure is not. */
function remembered<T>(ask: (question: string) => Promise<T>): (question: string) => Promise<T> {
  const answers = new Map<string, Promise<T>>();
  return (question) => {
    const answer = answers.get(question) ?? ask(question);
    answers.set(question, answer);
    answer.catch(() => answers.delete(question));
    return answer;
  };
}

export const nameOfLayout = remembered(layoutName);
const askCatalogue = remembered(catalogue);

function useSettled<T>(ask: () => Promise<T>, inputs: unknown[]): T | undefined {
  const { store } = useShared();
  const [value, setValue] = useState<T>();
  useEffect(() => {
    ask().then(setValue, store.complain.bind(store));
  }, inputs);
  return value;
}

export function useCatalogue(): Catalogue | undefined {
  return useSettled(() => askCatalogue(""), []);
}

/** The layouts in the settings, in their order. */
export function useOwnLayouts(): { name: string; text: string }[] {
  const texts = useShared().store.settings.value.input?.layouts;
  const named = async (text: string): Promise<{ name: string; text: string }> => ({
    name: await nameOfLayout(text),
    text,
  });
  return useSettled(() => Promise.all((texts ?? []).map(named)), [texts]) ?? [];
}

export function useLayoutNames(): string[] {
  const { store } = useShared();
  const dropped = (store.result.value ?? store.failure.value)?.files.filter((file) => file.kind === "layout") ?? [];
  const described = [...(useCatalogue()?.layouts ?? []), ...useOwnLayouts()];
  return [...new Set([...described.map((layout) => layout.name), ...dropped.flatMap((file) => file.layout ?? [])])];
}
