import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Global, Module } from '@nestjs/common';
import { PrismaLibSql } from '@prisma/adapter-libsql';
import { GateService } from 'nestjs-can';
import { PrismaClient } from './generated/client.js';
import { Invoice, InvoicesModule } from './prisma.js';
import { serve } from './serve.js';

const prisma = new PrismaClient({ adapter: new PrismaLibSql({ url: ':memory:' }) });

@Global()
@Module({
  imports: [InvoicesModule],
  providers: [{ provide: PrismaClient, useValue: prisma }],
  exports: [PrismaClient],
})
class AppModule {}

void test("Prisma's rows are bound and checked, and its lists are the app's to filter", async (t) => {
  t.after(() => prisma.$disconnect());
  await prisma.$executeRaw`CREATE TABLE Invoice (id INTEGER PRIMARY KEY, ownerId INTEGER, paid BOOLEAN)`;
  await prisma.invoice.createMany({ data: [1, 2].map((id) => ({ id, ownerId: id })) });
  let gate!: GateService;
  const ask = await serve(t, AppModule, (app) => (gate = app.get(GateService)));
  const pay = async (id: string, user?: number) =>
    (await ask('PATCH', `/invoices/${id}`, user)).status;

  assert.deepEqual(
    [await pay('1'), await pay('1', 2), await pay('3', 1), await pay('1x', 1)],
    [401, 403, 404, 404],
  );
  assert.deepEqual([await pay('1', 1), await pay('1', 1)], [200, 403]);
  assert.deepEqual((await ask('GET', '/invoices', 1)).json(), [{ id: 1, ownerId: 1, paid: true }]);
  assert.deepEqual((await ask('GET', '/invoices')).json(), []);

  const row = await prisma.invoice.findUniqueOrThrow({ where: { id: 2 } });
  assert.equal(await gate.forUser({ id: 2 }).allows('update', Invoice, row), true);
  assert.equal(await gate.forUser({ id: 1 }).allows('update', Invoice, row), false);
  await assert.rejects(gate.forUser({ id: 2 }).where('update', Invoice), /needs a TypeORM entity/);
});
