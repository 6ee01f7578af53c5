// The JSON of internal/playground, and the messages between the page and its worker.

export interface Request {
  verb: string;
  rule: string;
  claim?: string;
  problem?: string;
  order?: number;
  steps?: boolean;
  shuffle?: boolean;
  format?: string;
  eta?: string;
  time?: string;
  paths?: string;
  test?: string;
}

export interface Answer {
  rule?: string;
  problem?: string;
  refusals?: Remark[];
  obstruction?: string;
  verdict?: string;
  slips?: Remark[];
  title?: string;
  html?: string;
  files?: File[];
  plots?: Plot[];
  sections?: Section[];
}

export interface Remark {
  editor?: string;
  line?: number;
  column?: number;
  message: string;
  hint?: string;
}

export interface File {
  name: string;
  text: string;
}

export interface Plot {
  title: string;
  svg: string;
}

export interface Section {
  heading: string;
  text: string;
  tables?: Table[];
}

export interface Table {
  header: string[];
  rows: string[][];
}

export interface Catalogue {
  rules: Entry[];
  problems: Entry[];
  opening: Answer;
}

export interface Entry {
  name: string;
  family: string;
  summary: string;
  text: string;
}

export type ToWorker = { kind: "load"; module: WebAssembly.Module } | { kind: "ask"; request: Request } | { kind: "stop" };

export type FromWorker =
  | { kind: "ready" }
  | { kind: "progress"; share: number }
  | { kind: "answer"; answer: Answer }
  | { kind: "crash"; cause: string };

export type Respond = (request: string, progress: (share: number) => void, done: (answer: string) => void) => void;

declare global {
  // From Go's wasm_exec.js.
  class Go {
    importObject: WebAssembly.Imports;
    run(instance: WebAssembly.Instance): Promise<void>;
  }
}
