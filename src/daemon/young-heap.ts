import { setFlagsFromString } from 'node:v8';

/**
 * Open connections survive collections, which V8 answers by growing its young generation to 32 MiB. A tunnel is no
 * faster for it. The size can be set only on Node's command line, but this factor is read at each growth.
 */
export function keepYoungHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}
