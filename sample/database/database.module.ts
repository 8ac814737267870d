import { Logger, Module } from '@nestjs/common';
import { TypeOrmModule, type TypeOrmModuleOptions } from '@nestjs/typeorm';
import { Config } from '../config.js';
import { UsersModule } from '../users/users.module.js';
import { AddSections1797984000000 } from './add-sections.migration.js';
import { CreateTables1767225600000 } from './create-tables.migration.js';
import { Seeder } from './seeder.js';

@Module({
  imports: [
    UsersModule,
    TypeOrmModule.forRootAsync({
      inject: [Config],
      useFactory: (config: Config): TypeOrmModuleOptions => ({
        ...connectionOf(config),
        autoLoadEntities: true,
        // Migrations and not `synchronize`, which drops whatever column it does not know.
        migrations: [CreateTables1767225600000, AddSections1797984000000],
        migrationsTableName: 'blog_migrations',
        migrationsRun: true,
        retryAttempts: 0,
      }),
    }),
  ],
  providers: [Seeder],
  exports: [Seeder],
})
export class DatabaseModule {}

function connectionOf({ databaseUrl: url, isDevelopment }: Config): TypeOrmModuleOptions {
  if (url === undefined) {
    if (!isDevelopment) Logger.warn('Without DATABASE_URL, all data is lost at exit.', 'Database');
    return { type: 'sqljs' };
  }
  if (/^postgres(ql)?:\/\//.test(url)) return { type: 'postgres', url };
  if (/^(mariadb|mysql):\/\//.test(url)) return { type: 'mariadb', url, charset: 'utf8mb4' };
  // The URL may hold a password, so it stays out of the message.
  throw new Error('DATABASE_URL must start with postgres://, mariadb:// or mysql://.');
}
