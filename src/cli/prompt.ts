// Questions go to standard error, so that standard output stays the command's result.
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { CulvertError } from '../errors.ts';
import { oneLine } from '../profile/describe.ts';
import { aimed } from './output.ts';

export function canAsk(): boolean {
  return process.stdin.isTTY === true && process.stderr.isTTY === true;
}

/** Says something beside the command's result. */
export function tell(message: string): void {
  process.stderr.write(`${oneLine(aimed(message))}\n`);
}

function ask(question: string, hidden: boolean): Promise<string> {
  const prompt = `${oneLine(question)} `;
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  // The terminal's echo is off from here, before the question shows.
  const lines = createInterface({ input: process.stdin, output, prompt, terminal: true, historySize: 0 });
  if (hidden) process.stderr.write(prompt);
  else lines.prompt();
  return new Promise((resolve, reject) => {
    let answer: string | undefined;
    lines.once('line', (line) => {
      answer = line;
      lines.close();
    });
    // Ctrl-C and Ctrl-D close it too.
    lines.once('close', () => {
      if (hidden || answer === undefined) process.stderr.write('\n');
      if (answer === undefined) reject(new CulvertError('CANCELED', 'Canceled.'));
      else resolve(answer);
    });
  });
}

/** Enter gives `usual`. With no terminal the answer is `unattended`. */
export async function confirm(question: string, usual = false, unattended = false): Promise<boolean> {
  if (!canAsk()) return unattended;
  for (;;) {
    const answer = (await ask(`${question} ${usual ? '[Y/n]' : '[y/N]'}`, false)).trim();
    if (/^(y|yes|n|no|)$/i.test(answer)) return answer === '' ? usual : /^y/i.test(answer);
  }
}

/** `choices` maps each word to its meaning. Enter, or having no terminal, gives `usual`. */
export async function choose<Word extends string>(
  question: string,
  choices: Readonly<Record<Word, string>>,
  usual: NoInfer<Word>,
): Promise<Word> {
  if (!canAsk()) return usual;
  const words = Object.keys(choices) as Word[];
  const width = Math.max(...words.map((word) => word.length));
  tell(question);
  words.forEach((word, index) => tell(`  ${index + 1}. ${word.padEnd(width)}  ${choices[word]}`));
  for (;;) {
    const answer = (await ask(`Choice [${usual}]:`, false)).trim().toLowerCase();
    if (answer === '') return usual;
    const [match, rival] = words.filter((word, index) => word.startsWith(answer) || answer === String(index + 1));
    if (match && !rival) return match;
  }
}

/** Shows nothing of what is typed. Null with no terminal. */
export async function askSecret(question: string): Promise<string | null> {
  return canAsk() ? ask(question, true) : null;
}
