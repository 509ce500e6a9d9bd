/** The Worker entry for Node. */
import { parentPort } from "node:worker_threads";
import { serve } from "./serve";

parentPort?.on(
  "message",
  serve((reply, transfer) => {
    parentPort?.postMessage(reply, transfer);
  }),
);
