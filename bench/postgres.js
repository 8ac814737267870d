import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { contextOf, library } from './support.js';

/** Measures an app on a PostgreSQL database that is made and dropped here, and reports the costs. */
export async function onPostgres(schema, policyOf, measure) {
  const database = `nestjs_can_bench_${process.pid}`;
  const url = Object.assign(new URL(process.env.POSTGRES_URL), { pathname: `/${database}` }).href;
  const admin = await new DataSource({
    type: 'postgres',
    url: process.env.POSTGRES_URL,
  }).initialize();
  await admin.query(`CREATE DATABASE ${database}`);
  let costs;
  try {
    const can = await library();
    const app = await contextOf([
      TypeOrmModule.forRoot({ type: 'postgres', url, entities: [schema], synchronize: true }),
      can.AuthorizationModule.forRoot({ policies: [policyOf(can)] }),
    ]);
    costs = await measure(app.get(can.GateService), app.get(DataSource).getRepository(schema));
    await app.close();
  } finally {
    await admin.query(`DROP DATABASE ${database} WITH (FORCE)`);
    await admin.destroy();
  }
  process.send(costs);
}
