import { TestEnvironment } from 'jest-environment-node';
import { Switches } from './switches.js';

/** Runs a spec as usual, but with the mutant of `whole.js`. */
export default class OneOnEnvironment extends TestEnvironment {
  constructor(config, context) {
    super(config, context);
    this.global.__mutants = new Switches();
    this.global.__mutants.set([process.env.MUTANT]);
  }
}
