import { ownersHome } from '../owner/folders.ts';

/** For a list of programs as it is typed. The router compares whole paths, and knows no home folder. */
export function withHomeSpelledOut(list: string): string {
  return list.replace(/(?<=(?:^|[;\n])[ \t]{0,16}["']?)~(?=\/)/g, () => ownersHome().replace(/\/$/, ''));
}
