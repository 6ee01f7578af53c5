// A worker runs one instance of the engine, which answers one request at a time.

/** @import { FromWorker, Respond, ToWorker } from "./protocol.js" */
import "./wasm_exec.js";

/** @param {FromWorker} message */
function tell(message) {
  postMessage(message);
}

/** @type {{respond: Respond, stop: () => void} | undefined} */
let engine;

/**
 * The engine calls this once it has started.
 * @param {Respond} respond
 * @param {() => void} stop
 */
function serve(respond, stop) {
  engine = { respond, stop };
  tell({ kind: "ready" });
}
Object.assign(globalThis, { serve });

/** @param {WebAssembly.Module} module */
async function load(module) {
  const go = new Go();
  try {
    await go.run(await WebAssembly.instantiate(module, go.importObject));
    tell({ kind: "crash", cause: "it may have run out of memory" });
  } catch (error) {
    tell({ kind: "crash", cause: String(error) });
  }
}

addEventListener("message", (/** @type {MessageEvent<ToWorker>} */ { data }) => {
  switch (data.kind) {
    case "load":
      void load(data.module);
      break;
    case "ask":
      engine?.respond(
        JSON.stringify(data.request),
        (share) => tell({ kind: "progress", share }),
        (answer) => tell({ kind: "answer", answer: JSON.parse(answer) }),
      );
      break;
    case "stop":
      engine?.stop();
  }
});
