import { createServer } from 'node:http';

const port: number = Number(process.env.PORT);
createServer((_, response) => response.end(JSON.stringify({ pid: process.pid }))).listen(
  port,
  '127.0.0.1',
);
