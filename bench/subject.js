// Each library runs in a process of its own, and the processes take turns, so that a change in the
// machine's speed hits all alike.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');

const NODE_FLAGS = ['--expose-gc', '--max-old-space-size=8192'];

/**
 * Starts bench/subjects/<file>.js for one library, and resolves once it is ready. A library that is
 * an absolute path is another built checkout of meterline, which runs its own copy of the script.
 */
async function startSubject(file, library, options = {}, execArgv = NODE_FLAGS) {
  const [bench, name] = path.isAbsolute(library)
    ? [path.join(library, 'bench'), 'meterline']
    : [__dirname, library];
  const child = fork(path.join(bench, 'subjects', `${file}.js`), [name, JSON.stringify(options)], {
    execArgv,
  });
  const exited = once(child, 'exit');
  const answer = async () => {
    const died = exited.then(([code]) =>
      Promise.reject(new Error(`${library} exited with ${code}`)),
    );
    const [{ result }] = await Promise.race([once(child, 'message'), died]);
    return result;
  };
  await answer();
  return {
    library,
    pid: child.pid,
    call(method) {
      child.send({ method });
      return answer();
    },
    async stop() {
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}

/** Starts a subject for each library, gives them to `use`, and stops them however that ends. */
async function withSubjects({ file, libraries, options, execArgv }, use) {
  const subjects = [];
  try {
    for (const library of libraries)
      subjects.push(await startSubject(file, library, options, execArgv));
    return await use(subjects);
  } finally {
    await Promise.all(subjects.map((subject) => subject.stop()));
  }
}

/** The subject's side. `setUp(library, options)` gives the methods that can be called. */
async function beSubject(setUp) {
  const methods = await setUp(process.argv[2], JSON.parse(process.argv[3]));
  process.on('message', async ({ method }) => {
    if (method !== undefined) process.send({ result: await methods[method]() });
  });
  process.on('disconnect', async () => {
    await methods.stop?.();
    process.exit();
  });
  process.send({});
}

module.exports = { startSubject, withSubjects, beSubject };
