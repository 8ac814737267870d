import { Controller, Get, Module, Param, Patch, Req } from '@nestjs/common';
import { AuthorizationModule, Can, ParamBinding, Policy, RouteBindings } from 'nestjs-can';
import type { User } from './user.js';

import { type Invoice as InvoiceRow, PrismaClient } from './generated/client.js';

// Prisma's models are only types, and a policy needs a class.
export class Invoice {}

@Policy(Invoice)
export class InvoicePolicy {
  update(user: User, invoice: InvoiceRow) {
    return invoice.ownerId === user.id && !invoice.paid;
  }
}

@Controller('invoices')
export class InvoicesController {
  constructor(private prisma: PrismaClient) {}

  @Patch(':invoice')
  @Can('update', Invoice, 'invoice') // the class picks the policy
  pay(@Param('invoice', ParamBinding) { id }: InvoiceRow) {
    return this.prisma.invoice.update({ where: { id }, data: { paid: true } });
  }

  // No policy filters a list here. Prisma would read an undefined id as any owner.
  @Get()
  index(@Req() { user }: { user?: User }) {
    return user?.id ? this.prisma.invoice.findMany({ where: { ownerId: user.id } }) : [];
  }
}

@Module({
  imports: [AuthorizationModule.forRoot({ policies: [InvoicePolicy] })],
  controllers: [InvoicesController],
})
export class InvoicesModule {
  constructor(bindings: RouteBindings, prisma: PrismaClient) {
    // The text is the client's. Refuse what cannot be an id; null is a 404.
    bindings.bind('invoice', (text) =>
      /^[1-9]\d{0,8}$/.test(text)
        ? prisma.invoice.findUnique({ where: { id: Number(text) } })
        : null,
    );
  }
}
