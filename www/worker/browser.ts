/** The Worker entry for browsers. */
import type { Request } from "./protocol";
import { serve } from "./serve";

const answer = serve((reply, transfer) => {
  self.postMessage(reply, { transfer });
});

self.addEventListener("message", (event: MessageEvent<Request>) => {
  answer(event.data);
});
