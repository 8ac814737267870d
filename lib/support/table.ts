/** Rows as lines of aligned columns. `paint` may wrap a cell in colour, which takes no room. */
export function columns(
  rows: readonly (readonly string[])[],
  paint: (text: string, row: number, column: number) => string = (text) => text,
): string[] {
  const cells = rows.map((row) => row.map(oneLine));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, { length }] of row.entries())
      widths[column] = Math.max(widths[column] ?? 0, length);
  }
  return cells.map((row, index) =>
    row
      .map((text, column) => paint(text, index, column) + ' '.repeat(widths[column]! - text.length))
      .join('  ')
      .trimEnd(),
  );
}

/** A line break would forge a row, and an escape would drive the terminal. */
function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ');
}
