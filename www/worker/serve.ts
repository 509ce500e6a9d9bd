/** Answers requests with the engine, on any platform's worker. */
import { lastPanic } from "#wasm";
import { messageOf, OUT_OF_MEMORY } from "../api/errors";
import { buffersOf, type Failure, type Reply, type Request } from "./protocol";
import { Service } from "./service";

function isEngineError(error: unknown): error is Error & Omit<Failure, "fatal"> {
  return error instanceof Error && "code" in error && typeof error.code === "string";
}

function describe(error: unknown): Failure {
  if (isEngineError(error)) {
    const { code, message, files, diagnostics } = error;
    return { code, message, files, diagnostics, fatal: false };
  }
  const trapped = error instanceof WebAssembly.RuntimeError;
  const panic = trapped ? lastPanic() : undefined;
  const reason = panic ?? messageOf(error);
  // Rust stops at an `unreachable` without panicking when memory will not grow.
  const stoppedSilently = trapped && panic === undefined && reason.includes("unreachable");
  if (stoppedSilently || /out of memory|allocat|capacity overflow|malloc/i.test(reason)) {
    return { code: "out_of_memory", message: OUT_OF_MEMORY, fatal: true };
  }
  return { code: "internal", message: `Phoenix stopped on a fault of its own: ${reason}`, fatal: true };
}

export function serve(send: (reply: Reply, transfer: ArrayBuffer[]) => void): (request: Request) => void {
  let current = 0;
  const service = new Service((stage, share) => {
    send({ id: current, type: "progress", stage, share }, []);
  });
  return ({ id, call, args }) => {
    current = id;
    try {
      const value = (service[call] as (...args: unknown[]) => unknown).apply(service, args);
      send({ id, type: "value", value }, [...buffersOf(value)]);
    } catch (error) {
      send({ id, type: "failure", failure: describe(error) }, []);
    }
  };
}
