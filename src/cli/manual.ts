// The man page. The build runs this; the command does not hold it.

import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { packageFile } from '../package-files.ts';
import { createProgram } from './program.ts';

type Row = readonly [term: string, meaning: string];

/** Roff would read these as requests, or set them as typography that a shell does not take. */
const ESCAPES: Readonly<Record<string, string>> = {
  '\\': '\\e',
  '-': '\\-',
  "'": '\\(aq',
  '"': '\\(dq',
  '`': '\\(ga',
  '^': '\\(ha',
  '~': '\\(ti',
};

function escape(text: string): string {
  const codeOf = (character: string): string => character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0');
  return text
    .replace(/[-\\'"`^~]|[^\n -~]/gu, (character) => ESCAPES[character] ?? `\\[u${codeOf(character)}]`)
    .replace(/^\./gm, '\\&.');
}

function definitions(rows: readonly Row[]): string[] {
  return rows.flatMap(([term, meaning]) => ['.TP', `\\fB${escape(term)}\\fR`, escape(meaning) || '\\&']);
}

/** Commander keeps the text that follows a command's help only as a listener. */
function closingText(command: Command): string {
  let text = '';
  const write = (part: string): void => void (text += part);
  (command as Command & NodeJS.EventEmitter).emit('afterHelp', { error: false, command, write });
  return text;
}

/** Indented lines, such as examples, keep their layout. The others are filled. */
function paragraphs(text: string): string[] {
  const blocks = text.match(/(?:^ +\S.*\n?)+|(?:^\S.*\n?)+/gm) ?? [];
  return blocks.flatMap((block) => {
    const lines = escape(block.replace(/ +$/gm, '').trimEnd());
    return block.startsWith(' ') ? ['.PP', '.nf', lines, '.fi'] : ['.PP', lines];
  });
}

function optionsOf(command: Command): Row[] {
  const help = command.createHelp();
  const options = help.visibleOptions(command).filter(({ long }) => !command.parent || long !== '--help');
  return options.map((option) => [help.optionTerm(option), help.optionDescription(option)]);
}

function describeSubcommands(parent: Command): string[] {
  const help = parent.createHelp();
  const commands = help.visibleCommands(parent).filter((command) => parent.commands.includes(command));
  return commands.flatMap((command) => {
    const operands = command.registeredArguments.map((each): Row => [each.name(), help.argumentDescription(each)]);
    const text = closingText(command);
    return [
      `.SS "${escape(help.commandUsage(command))}"`,
      ...(command.description() ? [escape(command.description())] : []),
      ...definitions([...operands.filter(([, meaning]) => meaning), ...optionsOf(command)]),
      // A group's commands often repeat its text.
      ...(text === closingText(parent) ? [] : paragraphs(text)),
      ...describeSubcommands(command),
    ];
  });
}

/** The rows of the Markdown table whose first column has this heading. */
function tableOf(markdown: string, heading: string): Row[] {
  const table = new RegExp(`^\\| ${heading} +\\|.*\\n.*\\n((?:\\|.*\\n)+)`, 'm').exec(markdown)?.[1] ?? '';
  const text = table.replaceAll('`', '').replace(/\[([^\]]*)\]\([^)]*\)/g, '$1');
  return [...text.matchAll(/^\| (.*?) +\| (.*?) +\|$/gm)].map(([, term, meaning]) => [term!, meaning!]);
}

/** `reference` is docs/reference/commands.md, the one place that lists the exit statuses and the variables. */
export function renderManual(program: Command, reference: string, date: Date): string {
  const name = escape(program.name());
  return [
    `.TH ${name.toUpperCase()} 1 ${date.toISOString().slice(0, 10)} "Culvert ${escape(program.version() ?? '')}"`,
    // A hyphen or a stretched space would change an option that is copied from the page.
    '.nh',
    '.ad l',
    '.SH NAME',
    `${name} \\- ${escape(program.description())}`,
    '.SH SYNOPSIS',
    `\\fB${name}\\fR ${escape(program.usage())}`,
    '.SH DESCRIPTION',
    escape(program.description()),
    ...paragraphs(closingText(program)),
    '.SH OPTIONS',
    ...definitions(optionsOf(program)),
    '.SH COMMANDS',
    ...describeSubcommands(program),
    '.SH "EXIT STATUS"',
    ...definitions(tableOf(reference, 'Exit status')),
    '.SH ENVIRONMENT',
    ...definitions(tableOf(reference, 'Variable')),
    '.SH "SEE ALSO"',
    'The full documentation is in this folder:',
    ...paragraphs('  "$(npm root -g)/culvert-tun/docs"'),
    '',
  ].join('\n');
}

export async function makeManual(): Promise<string> {
  const { SOURCE_DATE_EPOCH } = process.env;
  const date = SOURCE_DATE_EPOCH ? new Date(Number(SOURCE_DATE_EPOCH) * 1000) : new Date();
  return renderManual(await createProgram(), readFileSync(packageFile('docs/reference/commands.md'), 'utf8'), date);
}
