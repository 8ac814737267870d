import { randomBytes } from 'node:crypto';
import { Global, Module } from '@nestjs/common';

/** The app's settings, from the environment. A wrong one stops startup. */
export class Config {
  /** Only development gets demo users, and may go without `JWT_SECRET`. */
  readonly isDevelopment: boolean;
  readonly host: string;
  readonly port: number;
  readonly jwtSecret: string;
  readonly databaseUrl: string | undefined;
  /** The first account outside development. */
  readonly admin: { email?: string; password?: string };

  constructor(env: Record<string, string | undefined>) {
    this.isDevelopment = ['development', 'test'].includes(env.NODE_ENV || 'development');
    // The demo password is public, so a development server stays off the network.
    this.host = env.HOST || (this.isDevelopment ? '127.0.0.1' : '0.0.0.0');
    this.port = portOf(env.PORT || '3000');
    this.jwtSecret = secretOf(env.JWT_SECRET, this.isDevelopment);
    this.databaseUrl = env.DATABASE_URL || undefined;
    this.admin = { email: env.ADMIN_EMAIL, password: env.ADMIN_PASSWORD };
  }
}

@Global()
@Module({
  providers: [{ provide: Config, useFactory: () => new Config(process.env) }],
  exports: [Config],
})
export class ConfigModule {}

function portOf(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new Error(`PORT is ${JSON.stringify(text)}. Set it to a number from 0 to 65535.`);
}

function secretOf(secret: string | undefined, isDevelopment: boolean): string {
  if (isDevelopment) return secret || randomBytes(32).toString('hex');
  if (secret && secret.length >= 32) return secret;
  throw new Error(
    'Outside development, JWT_SECRET must have at least 32 characters. Make one with: openssl rand -hex 32',
  );
}
