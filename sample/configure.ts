import { join } from 'node:path';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';

/** Sets up what no module can: the page's files, found under `root`, and Swagger UI. */
export function configure(app: NestExpressApplication, root: string): void {
  app.setViewEngine('hbs');
  app.setBaseViewsDir(join(root, 'page/views'));
  app.useStaticAssets(join(root, 'page/public'));

  const api = new DocumentBuilder()
    .setTitle('Blog')
    .setDescription('Get a token from POST /auth/login, then choose Authorize.')
    .addBearerAuth()
    .addSecurityRequirements('bearer')
    .build();
  SwaggerModule.setup('docs', app, () => SwaggerModule.createDocument(app, api));
}
