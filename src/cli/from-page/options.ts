import { Option } from 'commander';

export interface PageFlags {
  readonly fromPage?: boolean;
  readonly replace?: boolean;
}

export function fromPageOption(): Option {
  return new Option('--from-page', "set by the dashboard: ask for root by the system's prompt").hideHelp();
}

export function replaceOption(): Option {
  return new Option('--replace', "set by the dashboard: take the place of the owner's tunnel").hideHelp();
}
