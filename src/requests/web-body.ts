import type { Ending } from '../prometheus/endpoint/response-over';
import { byteLengthOf } from './body-sizes';

/** As a socket would, so that a short stream ends even if nobody reads it. */
const READ_AHEAD_BYTES = 64 * 1024;

/** A body that is in memory has been read after far fewer microtasks. */
const MICROTASKS_TO_WAIT = 32;

export interface BodyListener {
  onBytes(bytes: number): void;
  onOver(ending: Ending): void;
}

/**
 * Gives a response like this one, whose body tells how it goes. There is no other way to know. A
 * body that is whole already ends at once and stays whole, so that the server can give its length.
 */
export async function followBody(response: Response, listener: BodyListener): Promise<Response> {
  const reader = (response.body as ReadableStream<Uint8Array>).getReader();
  const [first, second] = [reader.read(), reader.read()];
  const both = await ifAtHand(Promise.all([first, second]));
  const whole = both?.[1].done ? (both[0].value ?? new Uint8Array()) : undefined;
  if (ArrayBuffer.isView(whole) && !response.headers.has('transfer-encoding')) {
    listener.onBytes(whole.byteLength);
    listener.onOver('sent');
    return new Response(whole, response);
  }

  const reads = [first, second];
  const body = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        try {
          const { done, value } = await (reads.shift() ?? reader.read());
          if (done) {
            listener.onOver('sent');
            controller.close();
          } else {
            listener.onBytes(byteLengthOf(value));
            controller.enqueue(value);
          }
        } catch (error) {
          listener.onOver('cut');
          throw error;
        }
      },
      cancel(reason) {
        listener.onOver('left');
        return reader.cancel(reason);
      },
    },
    { highWaterMark: READ_AHEAD_BYTES, size: (chunk) => byteLengthOf(chunk) || 1 },
  );
  return new Response(body, response);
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
