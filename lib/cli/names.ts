import { quote } from '../support/messages.js';

const LONGEST_NAME = 100;
const NAME = /^\p{L}[\p{ID_Continue}.-]*$/u;
const FOLDER = /^[\p{ID_Continue}(@][\p{ID_Continue} ().@-]*$/u;
const WORD_BREAK = /[-_.]+|(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/u;

/** What a generated class and its file are called. */
export interface Name {
  /** `BlogPostPolicy` */
  readonly className: string;
  /** `blog-post` */
  readonly stem: string;
  /** `blog-post.policy.ts` */
  readonly fileName: string;
  /** Within the source root, if the name came with one. */
  readonly folder: string | undefined;
}

/** Reads `BlogPostPolicy`, `blog-post`, `blog_post`, `admin/blog-post.policy.ts` and the like. */
export function parseName(text: string | undefined, kind: 'Policy' | 'Gate'): Name {
  const example = kind === 'Policy' ? 'PostPolicy' : 'UpdateUserGate';
  const suffix = kind.toLowerCase();
  if (text === undefined) throw new Error(`Name the ${suffix}, as in make:${suffix} ${example}.`);

  const folders = text.replace(/^\.[/\\]/, '').split(/[/\\]/);
  const last = folders.pop()!.replace(/\.ts$/, '');
  if (!folders.every((folder) => FOLDER.test(folder))) {
    throw new Error(
      `${quote(text)} is not a path inside the source folder. Give a name such as ${example} or admin/${example}.`,
    );
  }
  const isUsable = text.length <= LONGEST_NAME && NAME.test(last);
  const words = isUsable ? wordsOf(last) : [];
  if (words.at(-1)?.toLowerCase() === suffix) words.pop();
  if (words.length === 0) {
    throw new Error(
      `${quote(text)} cannot name a ${suffix}. Give up to ${LONGEST_NAME} letters and digits, a letter first, such as ${example}.`,
    );
  }
  const stem = words.join('-').toLowerCase();
  return {
    className:
      words.map((word) => word.replace(/^./u, (first) => first.toUpperCase())).join('') + kind,
    stem,
    fileName: `${stem}.${suffix}.ts`,
    folder: folders.join('/') || undefined,
  };
}

/** An acronym keeps its capitals, unless the whole name is in them. */
export function wordsOf(name: string): string[] {
  return (name === name.toUpperCase() ? name.toLowerCase() : name)
    .split(WORD_BREAK)
    .filter(Boolean);
}
