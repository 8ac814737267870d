import { Controller, Get, Module, Param } from '@nestjs/common';
import { AuthorizationModule, Can, ParamBinding, Policy, RouteBindings } from 'nestjs-can';
import type { User } from './user.js';

// Names the kind of row. No row has to be an instance of it.
export class Invoice {
  declare id: number;
  declare ownerId: number;
}

// Your data layer: Prisma, Mongoose, Drizzle or SQL.
export abstract class InvoiceStore {
  abstract find(id: number): Promise<Invoice | null>;
}

@Policy(Invoice)
export class InvoicePolicy {
  view(user: User, invoice: Invoice) {
    return invoice.ownerId === user.id;
  }
}

@Controller('invoices')
export class InvoicesController {
  @Get(':invoice')
  @Can('view', 'invoice')
  show(@Param('invoice', ParamBinding) invoice: Invoice) {
    return invoice;
  }
}

@Module({
  imports: [AuthorizationModule.forRoot({ policies: [InvoicePolicy] })],
  controllers: [InvoicesController],
})
export class InvoicesModule {
  constructor(bindings: RouteBindings, store: InvoiceStore) {
    // The text is the client's. Refuse what cannot be an id; null is a 404.
    bindings.bind('invoice', (text) =>
      /^[1-9]\d{0,8}$/.test(text) ? store.find(Number(text)) : null,
    );
  }
}
