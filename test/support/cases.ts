/**
 * Runs one generated case, which has to be repeatable. The mutation runner takes it for a test of
 * its own, which fails if it throws, or if what it gives is not `isAsRight` as the first time.
 */
export function runCase<T>(
  run: () => Promise<T>,
  isAsRight: (again: T, first: T) => boolean = () => true,
): Promise<T> {
  return (globalThis as any).__mutateCase?.(run, isAsRight) ?? run();
}
