import { CulvertError } from '../../errors.ts';
import type { CompiledList } from './compiled.ts';
import type { Entry } from './entries.ts';
import { MaskTableBuilder, MAX_MASKS } from './mask-table.ts';
import { withRank } from './name-table.ts';
import { compileRanges, type RankedRange } from './range-table.ts';
import { TextTableBuilder } from './text-table.ts';

const MAX_NAMES = 2_000_000;
const MAX_RANGES = 1_000_000;

export function checkLimit(count: number, limit: number, things: string): void {
  if (count > limit) throw new CulvertError('LIMIT_REACHED', `has more than ${limit.toLocaleString('en')} ${things}`);
}

/** Gathers entries into a compiled list. */
export class ListBuilder {
  private readonly names: TextTableBuilder;
  private readonly masks = new MaskTableBuilder();
  private readonly ranges: RankedRange[] = [];

  constructor(expectedNames: number, expectedCharacters: number) {
    this.names = new TextTableBuilder(Math.min(expectedNames, MAX_NAMES), expectedCharacters);
  }

  /** The reason, if the entry cannot be taken. */
  add(entry: Entry): string | undefined {
    if (entry.kind === 'name') {
      const { name, reaches, rank } = entry;
      this.names.update(name, (known) => reaches.reduce<number>((ranks, reach) => withRank(ranks, reach, rank), known));
      checkLimit(this.names.size, MAX_NAMES, 'names');
    } else if (entry.kind === 'range') {
      checkLimit(this.ranges.push(entry), MAX_RANGES, 'addresses and networks');
    } else {
      const reason = this.masks.add(entry.mask, entry.rank);
      checkLimit(this.masks.size, MAX_MASKS, 'masks');
      return reason;
    }
    return undefined;
  }

  finish(longestNameWins: boolean): CompiledList {
    return { names: this.names.finish(), longestNameWins, masks: this.masks.finish(), ...compileRanges(this.ranges) };
  }
}
