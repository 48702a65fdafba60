// The end of a web response's body can be seen only by reading it, and so by sending a copy.
import type { EndReason } from '../transport/response-over';
import { byteLengthOf } from './body-sizes';

/** As a socket would, so that a short stream ends even if nobody reads it. */
const READ_AHEAD_BYTES = 64 * 1024;

/** A body that is in memory has been read after far fewer microtasks. */
const MICROTASKS_TO_WAIT = 32;

export const IS_NODE = process.versions.bun === undefined && process.versions.deno === undefined;

/** Neither method throws. */
export interface BodyListener {
  onBytes(bytes: number): void;
  onOver(reason: EndReason): void;
}

/**
 * Whether a copy is sent just as the response would be. Bun and Deno take the type, the length or a
 * range from what the body was made of, which a copy loses. A stream of the app's own has none.
 */
export function isSafeToFollow({ headers, url }: Response, isEventStream: boolean): boolean {
  if (process.versions.bun === undefined) return IS_NODE;
  const isChunked = headers.has('transfer-encoding') && headers.has('content-type');
  return url === '' && (isEventStream || isChunked);
}

/**
 * Node's adapters have a light class in place of `Response`, which they send differently once its
 * body, or even its headers, have been read. It is known by having a `body` of its own.
 */
export function isLightResponse(response: object): boolean {
  if (!IS_NODE) return false;
  let owner = response;
  while (!Object.hasOwn(owner, 'body')) owner = Object.getPrototypeOf(owner) as object;
  return Object.getPrototypeOf(Object.getPrototypeOf(owner)) !== null;
}

/**
 * Returns a response like this one, whose body tells `listener` how it goes; `undefined` if there is
 * no body to read. It throws only while the response is untouched, and never rejects.
 */
export function followBody(
  response: Response,
  listener: BodyListener,
): Promise<Response> | undefined {
  const { body, url, type, redirected } = response;
  if (body === null || body.locked || response.bodyUsed) return undefined;
  // `fetch` gives statuses that the constructor refuses.
  if (response.status > 599) return undefined;
  const head = new Response(null, response);
  const copyWith = (content: Uint8Array | ReadableStream): Response => {
    const copy = new Response(content, head);
    if (url === '') return copy;
    // By these a server knows that `fetch` has already decoded the body.
    return Object.defineProperties(copy, {
      url: { value: url },
      type: { value: type },
      redirected: { value: redirected },
    });
  };
  const mayBeWhole = !head.headers.has('transfer-encoding');
  return relay((body as ReadableStream<Uint8Array>).getReader(), listener, mayBeWhole).then(
    copyWith,
  );
}

/** A body that is whole already ends at once and stays whole, so that the server can give its length. */
async function relay(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  listener: BodyListener,
  mayBeWhole: boolean,
): Promise<Uint8Array | ReadableStream> {
  const [first, second] = [reader.read(), reader.read()];
  const both = await ifAtHand(Promise.all([first, second]));
  const whole = both?.[1].done ? (both[0].value ?? new Uint8Array()) : undefined;
  if (ArrayBuffer.isView(whole) && mayBeWhole) {
    listener.onBytes(whole.byteLength);
    listener.onOver('finished');
    return whole;
  }

  const reads = [first, second];
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        try {
          const { done, value } = await (reads.shift() ?? reader.read());
          if (done) {
            listener.onOver('finished');
            controller.close();
          } else {
            listener.onBytes(byteLengthOf(value));
            controller.enqueue(value);
          }
        } catch (error) {
          listener.onOver('server-aborted');
          // Failing would drop what was read ahead. Once that is taken, reading fails again.
          if (controller.desiredSize === READ_AHEAD_BYTES) throw error;
        }
      },
      cancel(reason) {
        listener.onOver('client-aborted');
        return reader.cancel(reason);
      },
    },
    { highWaterMark: READ_AHEAD_BYTES, size: (chunk) => byteLengthOf(chunk) || 1 },
  );
}

/** The promise's value, if it comes without a turn of the event loop. */
async function ifAtHand<Value>(promise: Promise<Value>): Promise<Value | undefined> {
  let result: Value | undefined;
  promise.then(
    (value) => (result = value),
    () => undefined,
  );
  for (let i = 0; i < MICROTASKS_TO_WAIT && result === undefined; i++) await Promise.resolve();
  return result;
}
