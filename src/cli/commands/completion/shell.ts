/** A whole word, unquoted. */
export interface Candidate {
  readonly word: string;
  readonly description?: string;
}

/**
 * A shell's script sends the line to `culvert completion SHELL --answer`, in fields that each end with NUL. It reads back
 * a line with the kind of suggestion, then a line for each candidate. It evaluates neither.
 */
export interface Shell {
  readonly script: string;
  /** The words after `culvert`, unquoted. The last is the one at the cursor, and may be empty. */
  wordsOf(fields: readonly string[]): string[];
  format(candidates: readonly Candidate[], fields: readonly string[]): string[];
}

export interface Split {
  readonly words: string[];
  /** The quotation mark that the line leaves open, if any. */
  readonly openQuote: string;
}

/** Splits an unfinished line and removes its quoting. Nothing is expanded. */
export function splitLine(line: string): Split {
  const words: string[] = [];
  let word: string | undefined;
  let openQuote = '';
  for (let index = 0; index < line.length; index++) {
    const character = line[index]!;
    const next = line[index + 1] ?? '';
    if (character === '\\' && (!openQuote || (openQuote === '"' && '$`"\\\n'.includes(next)))) {
      if (next !== '\n') word = (word ?? '') + next;
      index++;
    } else if (openQuote ? character === openQuote : `'"`.includes(character)) {
      openQuote = openQuote ? '' : character;
      word ??= '';
    } else if (!openQuote && ' \t\n'.includes(character)) {
      if (word !== undefined) words.push(word);
      word = undefined;
    } else word = (word ?? '') + character;
  }
  return { words: [...words, word ?? ''], openQuote };
}
