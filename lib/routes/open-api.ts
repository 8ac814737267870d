import type { Plans } from './plans.js';

export function describeForOpenApi(_plans: Plans): void {}
