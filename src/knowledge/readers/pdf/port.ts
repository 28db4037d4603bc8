import { getResolvedPDFJS } from "unpdf";

type Pdfjs = Awaited<ReturnType<typeof getResolvedPDFJS>>;

interface Message {
  action?: string;
  data?: [id: string, type: string, value: { extra?: object }];
  chunk?: { fnArray?: number[]; argsArray?: unknown[] };
}

type Listener = (event: { data: Message }) => void;

/**
 * Joins the two halves of PDF.js within one thread. Its own port copies every glyph of every page, and has each font
 * prepared for painting, which together take longer than the reading.
 */
class Port {
  readonly #listeners = new Set<Listener>();

  addEventListener(_: string, listener: Listener): void {
    this.#listeners.add(listener);
  }

  postMessage(message: Message): void {
    const data = this.#handedOver(message);
    queueMicrotask(() => {
      for (const listener of this.#listeners) listener({ data });
    });
  }

  #handedOver(message: Message): Message {
    const { action, data, chunk } = message;
    // The sender empties these two lists and fills them again.
    if (chunk?.fnArray)
      return { ...message, chunk: { ...chunk, fnArray: chunk.fnArray.slice(), argsArray: chunk.argsArray?.slice() } };
    if (action === "commonobj" && data?.[1] === "Font") Object.assign(data[2].extra ?? {}, { attached: true });
    return message;
  }
}

/** PDF.js needs these to load fonts. Node 20 has neither. */
function addMissingBuiltIns(): void {
  const add = (owner: object, name: string, value: unknown): void => {
    if (!(name in owner)) Object.defineProperty(owner, name, { value, configurable: true, writable: true });
  };
  add(Math, "sumPrecise", (numbers: Iterable<number>) => [...numbers].reduce((sum, number) => sum + number, 0));
  add(ArrayBuffer.prototype, "transferToFixedLength", function (this: ArrayBuffer, length = this.byteLength) {
    const bytes = new Uint8Array(length);
    bytes.set(new Uint8Array(this, 0, Math.min(length, this.byteLength)));
    return bytes.buffer;
  });
}

export async function directWorker(): Promise<InstanceType<Pdfjs["PDFWorker"]>> {
  const { PDFWorker } = await getResolvedPDFJS();
  addMissingBuiltIns();
  const port = new Port();
  const { pdfjsWorker } = globalThis as unknown as {
    pdfjsWorker: { WorkerMessageHandler: { initializeFromPort(port: Port): void } };
  };
  pdfjsWorker.WorkerMessageHandler.initializeFromPort(port);
  return PDFWorker.create({ port: port as unknown as Worker, verbosity: 0 });
}
