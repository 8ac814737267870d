/** `Crème brûlée!` becomes `creme-brulee`. A title with no Latin letter or digit becomes `post`. */
export function slugOf(title: string): string {
  const plain = title
    .normalize('NFKD')
    .replace(/\p{Mark}/gu, '')
    .toLowerCase()
    .slice(0, 80);
  return plain.match(/[a-z0-9]+/g)?.join('-') ?? 'post';
}
