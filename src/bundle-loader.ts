#!/usr/bin/env node
// The build puts this in dist/ as NAME.js, for each program whose start is waited for. It runs NAME.bundle.js.

import { compileBundle } from './cached-code.ts';

/** What the build wraps a bundle in. */
type Program = (load: NodeJS.Require, folder: string) => void;

const program = compileBundle(__filename.replace(/\.js$/, '.bundle.js')).runInThisContext() as Program;
program(require, __dirname);
