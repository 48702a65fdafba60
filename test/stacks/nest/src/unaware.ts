// The same routes, in an application that knows nothing of meterline.
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { UsersModule } from './users.module.js';

const app = await (process.argv[2] === 'On Fastify'
  ? NestFactory.create(UsersModule, new FastifyAdapter())
  : NestFactory.create(UsersModule));
app.setGlobalPrefix('api');
await app.listen(0, '127.0.0.1');
console.log(`at ${await app.getUrl()}`);
