// What the installed runs use beyond the checkout's lockfile. `engines` and the peer ranges in
// package.json follow from these.

export const NODE = { 20: '20.19.0', 24: '24.11.0' };

export const NEST_11 = {
  '@nestjs/apollo': '13.4.5',
  '@nestjs/common': '11.2.14',
  '@nestjs/core': '11.2.14',
  '@nestjs/graphql': '13.4.5',
  '@nestjs/jwt': '11.0.2',
  '@nestjs/microservices': '11.2.12',
  '@nestjs/passport': '11.0.5',
  '@nestjs/platform-express': '11.2.14',
  '@nestjs/platform-fastify': '11.2.8',
  '@nestjs/platform-socket.io': '11.2.12',
  '@nestjs/swagger': '11.4.8',
  '@nestjs/testing': '11.2.14',
  '@nestjs/typeorm': '11.0.3',
  '@nestjs/websockets': '11.2.12',
  ioredis: '5.11.1',
  'ts-jest': '29.4.15',
  typeorm: '0.3.31',
  typescript: '5.9.3',
};

const oldest = (nest) => ({
  '@nestjs/common': nest,
  '@nestjs/core': nest,
  '@nestjs/platform-express': nest,
  'reflect-metadata': '0.2.0',
  rxjs: '7.8.0',
});

/** The lower ends of the required peers' ranges. Nest 12.0.0 itself asks for Nest 11. */
export const OLDEST = { 11: oldest('11.0.0'), 12: oldest('12.0.1') };

export const SWC_CLI = { '@swc/cli': '0.8.2' };
