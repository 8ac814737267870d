// Writes the metadata that @nestjs/swagger reads, without loading it.
import type { Coverage } from '../gate/fields/coverage.js';
import type { FieldRules } from '../gate/fields/field-rules.js';
import { type Class, isClass, lineageOf } from '../support/classes.js';

const PROPERTY = 'swagger/apiModelProperties';
const PROPERTIES = 'swagger/apiModelPropertiesArray';

/** The options of an `@ApiProperty`. */
interface Entry {
  readonly type?: unknown;
}

const described = new WeakSet<FieldRules>();

/** Has the schema of each model leave optional the fields that a rule may hide. */
export function describeHiddenFields(fields: FieldRules): void {
  if (described.has(fields)) return;
  described.add(fields);
  for (const model of fields.guardedModels()) {
    if (typeof model === 'function') describe(model, '', fields.coverage(model));
  }
}

function describe(type: Class, prefix: string, coverage: Coverage): void {
  const prototype = type.prototype as object;
  const rules = coverage.of('view');
  const decorated = (Reflect.getMetadata(PROPERTIES, prototype) as string[] | undefined) ?? [];
  // What the Swagger CLI plugin has written. A decorator's options win over it.
  const generated = Object.assign(
    {},
    ...lineageOf(type)
      .reverse()
      .map((owner) =>
        (owner as { _OPENAPI_METADATA_FACTORY?(): object })._OPENAPI_METADATA_FACTORY?.(),
      ),
  ) as Record<string, Entry>;

  for (const name of new Set([
    ...decorated.map((key) => key.slice(1)),
    ...Object.keys(generated),
  ])) {
    const path = prefix + name;
    const entry = Reflect.getMetadata(PROPERTY, prototype, name) as Entry | undefined;
    if (rules.some((rule) => coverage.hidesWhole(rule, path))) {
      Reflect.defineMetadata(
        PROPERTY,
        { ...generated[name], ...entry, required: false },
        prototype,
        name,
      );
    } else if (coverage.isHolder(path)) {
      const given = entry?.type ?? generated[name]?.type;
      const [holder] = [
        typeof given === 'function' && !given.prototype ? (given as () => unknown)() : given,
      ].flat();
      if (isClass(holder)) describe(holder, `${path}.`, coverage);
    }
  }
}
