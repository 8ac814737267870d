import type { PipeTransform, Type } from '@nestjs/common';
import { hostParameter } from '../nest/parameters.js';

/** Nest's `@HostParam`, which also takes pipes: `@HostParam('team', ParamBinding) team: Team`. */
export function HostParam(
  name?: string,
  ...pipes: (Type<PipeTransform> | PipeTransform)[]
): ParameterDecorator {
  return hostParameter(name, pipes);
}
