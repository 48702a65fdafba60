// The two ways in which a service is overloaded, for the benchmark and the soak.
const { pbkdf2 } = require('node:crypto');

const TURN_MILLIS = 75;
const POOL_JOBS = 12;

/** Each keeps its condition up for as long as `isOn()`. */
const CONDITIONS = {
  async busyLoop(isOn) {
    // Blocks without spinning, so that a cluster's workers do not also fight over the cores.
    const never = new Int32Array(new SharedArrayBuffer(4));
    while (isOn()) {
      await new Promise((resolve) => setImmediate(resolve));
      Atomics.wait(never, 0, 0, TURN_MILLIS);
    }
  },
  fullPool(isOn) {
    const hash = () => new Promise((done) => pbkdf2('a', 'b', 10_000, 64, 'sha512', done));
    const keepHashing = async () => {
      while (isOn()) await hash();
    };
    return Promise.all(Array.from({ length: POOL_JOBS }, keepHashing));
  },
};

let current;
let running;

/** Methods for a subject: one for each condition, which starts it, and `relax`. */
const overloadMethods = {
  ...Object.fromEntries(
    Object.entries(CONDITIONS).map(([name, keepUp]) => [
      name,
      () => {
        current = name;
        running = keepUp(() => current === name);
      },
    ]),
  ),
  async relax() {
    current = undefined;
    await running;
  },
};

module.exports = { overloadMethods, currentOverload: () => current };
