// The page's side of the engine: its download, and a worker that runs it.

/** @import { Answer, FromWorker, Request, ToWorker } from "./protocol.js" */

/** How long, in ms, work that nobody wants may go on. Starting another worker costs about as much. */
const patience = 400;
/** How long a stopped run has to hand over what it knows. */
const grace = 2000;

/**
 * Fetches a file of the site.
 * @param {string} name
 */
export async function fetchFile(name) {
  const response = await fetch(name);
  if (!response.ok) throw new Error(`${name}: status ${response.status}`);
  return response;
}

/**
 * Downloads and compiles the engine.
 * @param {(share: number) => void} progress
 */
export async function download(progress) {
  const response = await fetchFile("engine.wasm.gz");
  const size = Number(response.headers.get("Content-Length"));
  let received = 0;
  const counter = new TransformStream({
    transform(/** @type {Uint8Array} */ chunk, out) {
      received += chunk.length;
      progress(received / size);
      out.enqueue(chunk);
    },
  });
  const file = await new Response(response.body?.pipeThrough(counter)).blob();
  // Some hosts declare the file's compression, and then the browser has undone it.
  const packed = new DataView(await file.slice(0, 2).arrayBuffer()).getUint16(0) === 0x1f8b;
  const code = packed ? file.stream().pipeThrough(new DecompressionStream("gzip")) : file;
  return WebAssembly.compileStreaming(new Response(code, { headers: { "Content-Type": "application/wasm" } }));
}

/** @typedef {{request: Request, progress?: (share: number) => void, resolve: (answer: Answer | null) => void}} Job */

/** An Engine works on the latest request that it was given. */
export class Engine {
  #module;
  /** @type {Worker | undefined} */
  #worker;
  #ready = false;
  /** @type {Job | undefined} */
  #working;
  /** @type {Job | undefined} */
  #waiting;
  #began = 0;
  #deadline = 0;

  /** @param {Promise<WebAssembly.Module>} module */
  constructor(module) {
    this.#module = module;
  }

  /**
   * The answer is null if the request was dropped, or was stopped before anything was known.
   * @param {Request} request
   * @param {Job["progress"]} [progress]
   * @returns {Promise<Answer | null>}
   */
  ask(request, progress) {
    this.drop();
    return new Promise((resolve) => {
      this.#waiting = { request, progress, resolve };
      this.#next();
    });
  }

  /** Gives up every request. */
  drop() {
    if (this.#working) {
      this.#working.resolve(null);
      this.#working.progress = undefined;
    }
    this.stop(this.#began + patience - performance.now());
  }

  /** Asks a run for what it knows so far. Work that does not listen is ended with its worker, after so many ms. */
  stop(delay = grace) {
    this.#waiting?.resolve(null);
    this.#waiting = undefined;
    if (!this.#working) return;
    this.#tell({ kind: "stop" });
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => this.#discard(null), delay);
  }

  /** Starts the worker, if there is none. */
  #start() {
    if (this.#worker) return;
    const worker = new Worker("worker.js", { type: "module" });
    this.#worker = worker;
    const receive = (/** @type {FromWorker} */ message) => worker === this.#worker && this.#receive(message);
    worker.onmessage = (event) => receive(event.data);
    worker.onerror = (event) => receive({ kind: "crash", cause: event.message || "its worker did not load" });
    this.#module.then(
      (module) => worker.postMessage({ kind: "load", module }),
      (error) => receive({ kind: "crash", cause: String(error) }),
    );
  }

  /** @param {ToWorker} message */
  #tell(message) {
    this.#worker?.postMessage(message);
  }

  #next() {
    if (this.#working || !this.#waiting) return;
    this.#start();
    if (!this.#ready) return;
    [this.#working, this.#waiting, this.#began] = [this.#waiting, undefined, performance.now()];
    this.#tell({ kind: "ask", request: this.#working.request });
  }

  /** @param {FromWorker} message */
  #receive(message) {
    switch (message.kind) {
      case "ready":
        this.#ready = true;
        this.#next();
        break;
      case "progress":
        this.#working?.progress?.(message.share);
        break;
      case "answer":
        this.#finish(message.answer);
        break;
      case "crash":
        if (this.#ready) {
          const hint = "it starts again with your next change; the command sme has more room than a browser";
          this.#discard({ refusals: [{ message: `the engine stopped: ${message.cause}`, hint }] });
        } else {
          [this.#working, this.#waiting] = [this.#waiting, undefined];
          this.#discard({ refusals: [{ message: `the engine did not start: ${message.cause}`, hint: "reload the page" }] });
        }
    }
  }

  /** @param {Answer | null} answer */
  #finish(answer) {
    clearTimeout(this.#deadline);
    this.#working?.resolve(answer);
    this.#working = undefined;
    this.#next();
  }

  /** @param {Answer | null} answer */
  #discard(answer) {
    this.#worker?.terminate();
    [this.#worker, this.#ready] = [undefined, false];
    this.#finish(answer);
  }
}
