import { type AppItem, foldProgram, parseAppItem, withoutEnding } from '../profile/lists/apps.ts';
import { splitList } from '../profile/lists/items.ts';
import { MaskIndex } from './mask-index.ts';
import { RuleSet } from './rule-set.ts';

export interface Program {
  readonly pid?: number;
  /** For people. */
  readonly label?: string;
  /** Every name that it goes by: file name, name started under, script, bundle and bundle id. */
  readonly names: readonly string[];
  readonly paths: readonly string[];
  /** The names and paths that are not its own word. Without it, all are. */
  readonly proven?: Program;
  /** The programs that started it, for the rules that cover children. */
  readonly ancestors?: readonly Program[];
}

/** NAME_MAX and PATH_MAX. A program chooses the name that it is started under, and must not slow matching with a huge one. */
const MAX_NAME_LENGTH = 255;
const MAX_PATH_LENGTH = 4096;

/** The program lists of all rules. */
export class AppMatcher {
  /** The rules that list no programs. */
  readonly always: RuleSet;
  private readonly names = new MaskIndex();
  private readonly paths = new MaskIndex();
  private readonly pids = new MaskIndex();
  private readonly withChildren: RuleSet;
  /** A program is matched again and again, and may have many ancestors. */
  private readonly results = new WeakMap<Program, RuleSet>();
  private readonly ruleCount: number;
  namesPrograms = false;

  /** `coversChildren` says, for each list, whether it covers what its programs start. */
  constructor(lists: readonly string[], coversChildren: readonly boolean[] = []) {
    this.ruleCount = lists.length;
    this.withChildren = new RuleSet(lists.length);
    coversChildren.forEach((covers, rule) => covers && this.withChildren.add(rule));
    this.always = new RuleSet(lists.length);
    lists.forEach((list, rule) => {
      const items = splitList(list);
      if (items.length === 0) this.always.add(rule);
      else this.namesPrograms = true;
      for (const item of items) this.add(parseAppItem(item), rule);
    });
  }

  match(program: Program | null): RuleSet {
    if (!program || !this.namesPrograms) return this.always;
    let result = this.results.get(program);
    if (result) return result;
    this.results.set(program, (result = new RuleSet(this.ruleCount)));
    for (const ancestor of program.ancestors ?? []) result.addAll(this.match(ancestor));
    result.keepOnly(this.withChildren);
    result.addAll(this.always);
    if (program.pid !== undefined) this.pids.collect(String(program.pid), result);
    for (const name of program.names) if (name.length <= MAX_NAME_LENGTH) this.collect(this.names, name, result);
    for (const path of program.paths) if (path.length <= MAX_PATH_LENGTH) this.collect(this.paths, path, result);
    return result;
  }

  private add(item: AppItem, rule: number): void {
    if (item.kind === 'any') this.always.add(rule);
    else if (item.kind === 'pid') this.pids.add(String(item.pid), rule);
    else if (item.kind === 'name') for (const mask of item.masks) this.names.add(mask, rule);
    else if (item.kind === 'path') for (const mask of item.masks) this.paths.add(mask, rule);
  }

  private collect(index: MaskIndex, text: string, result: RuleSet): void {
    const folded = foldProgram(text);
    const stem = withoutEnding(folded);
    index.collect(folded, result);
    if (stem !== folded) index.collect(stem, result);
  }
}
