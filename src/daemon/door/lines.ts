// The two ways to run the steward.

import { fork } from 'node:child_process';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../../errors.ts';
import { blocksOf } from '../../memory-blocks.ts';
import { packageFile } from '../../package-files.ts';
import type { Report, Request } from './messages.ts';

const SCRIPT = 'dist/steward.js';
const CHILD_SOCKET_FD = 4;
/** The steward makes little garbage, and V8 would otherwise let it fill several times this before collecting. */
const YOUNG_HEAP_MIB = 1;

export interface Line {
  /** The control socket's descriptor, as the steward knows it. */
  readonly controlSocket: number | null;
  send(request: Request): void;
  /** Ends a steward that has finished its work. */
  hangUp(): void;
}

export interface LineListener {
  report(report: Report): void;
  ended(reason: string): void;
}

export type OpenLine = (controlSocket: number | null, listener: LineListener) => Line;

/** Costs a quarter of a process's resident memory. Only Linux can give a thread the owner's rights. */
export const openThread: OpenLine = (controlSocket, listener) => {
  // The owner may signal a process through its thread, and on this signal Node would open a debugger as root.
  process.on('SIGUSR1', () => {});
  const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_HEAP_MIB };
  const worker = new Worker(packageFile(SCRIPT), { stdout: true, stderr: true, execArgv: [], resourceLimits });
  worker.on('message', listener.report).on('error', (error) => listener.ended(messageOf(error)));
  // Only a list is given away. The senders of other bytes may still need them.
  const send = (request: Request): void =>
    worker.postMessage(request, request.name === 'keepCopy' ? blocksOf(request) : []);
  return { controlSocket, send, hangUp: () => void worker.terminate() };
};

export const openProcess: OpenLine = (controlSocket, listener) => {
  // Detached, so that Ctrl-C does not reach it. It ends when the line does.
  const child = fork(packageFile(SCRIPT), {
    stdio: ['ignore', 'ignore', 'ignore', 'ipc', controlSocket ?? 'ignore'],
    serialization: 'advanced',
    execArgv: [],
    detached: true,
  });
  child.on('message', (report) => listener.report(report as Report));
  child.on('error', (error) => listener.ended(error.message));
  child.on('exit', (status, signal) => listener.ended(`it ended with ${signal ?? `status ${status}`}`));
  return {
    controlSocket: controlSocket === null ? null : CHILD_SOCKET_FD,
    send: (request) => void child.send(request),
    hangUp: () => child.connected && child.disconnect(),
  };
};
