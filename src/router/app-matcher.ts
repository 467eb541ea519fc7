import { type AppItem, foldProgram, parseAppItem, withoutEnding } from '../profile/lists/apps.ts';
import { splitList } from '../profile/lists/items.ts';
import { MaskIndex } from './mask-index.ts';
import { RuleSet } from './rule-set.ts';

export interface Program {
  readonly pid?: number;
  /** Every name that it goes by: file name, name started under, script, bundle and bundle id. */
  readonly names: readonly string[];
  readonly paths: readonly string[];
}

/** NAME_MAX and PATH_MAX. A program chooses the name that it is started under, and must not slow matching with a huge one. */
const MAX_NAME_LENGTH = 255;
const MAX_PATH_LENGTH = 4096;

/** The program lists of all rules. */
export class AppMatcher {
  /** The rules that list no programs. */
  readonly always: RuleSet;
  private readonly found: RuleSet;
  private readonly names = new MaskIndex();
  private readonly paths = new MaskIndex();
  private readonly pids = new MaskIndex();
  private namesPrograms = false;

  constructor(lists: readonly string[]) {
    this.always = new RuleSet(lists.length);
    this.found = new RuleSet(lists.length);
    lists.forEach((list, rule) => {
      const items = splitList(list);
      if (items.length === 0) this.always.add(rule);
      else this.namesPrograms = true;
      for (const item of items) this.add(parseAppItem(item), rule);
    });
  }

  /** The result holds until the next call. */
  match(program: Program | null): RuleSet {
    if (!program || !this.namesPrograms) return this.always;
    this.found.copyFrom(this.always);
    if (program.pid !== undefined) this.pids.collect(String(program.pid), this.found);
    for (const name of program.names) if (name.length <= MAX_NAME_LENGTH) this.collect(this.names, name);
    for (const path of program.paths) if (path.length <= MAX_PATH_LENGTH) this.collect(this.paths, path);
    return this.found;
  }

  private add(item: AppItem, rule: number): void {
    if (item.kind === 'any') this.always.add(rule);
    else if (item.kind === 'pid') this.pids.add(String(item.pid), rule);
    else if (item.kind === 'name') for (const mask of item.masks) this.names.add(mask, rule);
    else if (item.kind === 'path') for (const mask of item.masks) this.paths.add(mask, rule);
  }

  private collect(index: MaskIndex, text: string): void {
    const folded = foldProgram(text);
    const stem = withoutEnding(folded);
    index.collect(folded, this.found);
    if (stem !== folded) index.collect(stem, this.found);
  }
}
