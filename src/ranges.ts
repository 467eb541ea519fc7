/** Like `3, 7-9, 12`, with a count of the numbers past `limit` runs. */
export function describeNumbers(numbers: readonly number[], limit = Infinity): string {
  const runs: [first: number, last: number][] = [];
  for (const number of numbers) {
    const run = runs.at(-1);
    if (run && run[1] + 1 === number) run[1] = number;
    else runs.push([number, number]);
  }
  const more = runs.slice(limit).reduce((count, [first, last]) => count + last - first + 1, 0);
  const shown = runs.slice(0, limit).map(([first, last]) => (first === last ? first : `${first}-${last}`));
  return shown.join(', ') + (more > 0 ? ` and ${more} more` : '');
}

/** One sentence for each text, with the lines that it is about. */
export function describeRemarks(remarks: readonly { readonly line: number; readonly text: string }[]): string[] {
  const byText = new Map<string, number[]>();
  for (const { line, text } of remarks) if (!byText.get(text)?.push(line)) byText.set(text, [line]);
  return [...byText].map(([text, lines]) => `Line${lines.length > 1 ? 's' : ''} ${describeNumbers(lines)}: ${text}.`);
}
