// One server of the kind that the argument names. /fail answers 500, and /hang never does.
const { readFileSync } = require('node:fs');

const [kind, key, cert] = process.argv.slice(2);
const tls = () => ({ key: readFileSync(key), cert: readFileSync(cert) });

function answer(request, response) {
  if (request.url === '/hang') return;
  response.statusCode = request.url === '/fail' ? 500 : 200;
  response.end('hello');
}

function answerStream(stream, { ':path': path }) {
  if (path === '/hang') return;
  stream.respond({ ':status': path === '/fail' ? 500 : 200 });
  stream.end('hello');
}

const servers = {
  https: () => require('node:https').createServer(tls(), answer),
  compatibility: () =>
    require('node:http2').createSecureServer({ ...tls(), allowHTTP1: true }, answer),
  core: () => require('node:http2').createServer().on('stream', answerStream),
};

servers[kind]().listen(process.env.PORT, '127.0.0.1', () => process.send('listening'));
