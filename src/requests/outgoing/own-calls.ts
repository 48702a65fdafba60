/** Registered, so that every copy of meterline knows the others' calls. */
const OWN_CALL = Symbol.for('meterline.ownCall');

interface Marked {
  [OWN_CALL]?: true;
}

const globals = globalThis as Marked;

/** Makes a `node:http` request that is not counted among the application's outgoing calls. */
export function asOwnCall<Request extends object>(create: () => Request): Request {
  // Node publishes a request from its constructor, before there is an object to mark.
  Reflect.set(globals, OWN_CALL, true);
  try {
    return Object.assign(create(), { [OWN_CALL]: true });
  } finally {
    delete globals[OWN_CALL];
  }
}

export function isOwnCall(request: object): boolean {
  return globals[OWN_CALL] === true || (request as Marked)[OWN_CALL] === true;
}
