import type { AddressInfo } from 'node:net';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { AppModule } from './app.module.js';
import { Config } from './config.js';
import { configure } from './configure.js';
import { Seeder } from './database/seeder.js';
import { welcome } from './welcome.js';

const app = await NestFactory.create<NestExpressApplication>(AppModule, {
  logger: ['warn', 'error', 'fatal'],
});
configure(app, import.meta.dirname);
app.enableShutdownHooks();

const config = app.get(Config);
await app.listen(config.port, config.host);

const { port } = app.getHttpServer().address() as AddressInfo;
const demoUsers = await app.get(Seeder).demoUsers();
console.log(welcome(config.host, port, demoUsers.length > 0));
