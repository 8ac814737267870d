import { fieldOf, propertyOf, refusalOf, type Transport } from './transport.js';

export const ws: Transport = {
  noun: 'message field',
  decorator: '@MessageBody',
  declaresOptional: false,
  hasPaths: true,
  request: (args) => args[0],
  user: ([client]) => propertyOf(propertyOf(client, 'data'), 'user') ?? propertyOf(client, 'user'),
  param: (args, name) => fieldOf(args[1], name),
  anchor: (args) => args[1],
  async refusal(exception) {
    const { WsException } = await import('@nestjs/websockets');
    return new WsException(refusalOf(exception));
  },
};
