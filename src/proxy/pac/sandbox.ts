// One script inside QuickJS. Only strings, numbers and booleans go in or out.
import release from '@jitl/quickjs-wasmfile-release-sync';
import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSHandle,
  type QuickJSSyncVariant,
  Scope,
  type VmCallResult,
} from 'quickjs-emscripten-core';
import { codeOf, messageOf } from '../../errors.ts';
import { excerpt } from './excerpt.ts';
import type { Argument } from './calendar.ts';
import { type PacFunction, pacFunctions } from './functions.ts';
import { DESCRIBE_THROWN, FIND_ENTRY_POINT, LAST_MATCH, LIBRARY } from './library.ts';
import { MAX_ALERTS_A_RUN, MAX_MEMORY_BYTES, MAX_STACK_BYTES, MAX_TEXT_LENGTH, MIB, pacFailure } from './limits.ts';
import { SandboxMemory } from './memory.ts';
import type { Network, Outcome, Question, Report, Run } from './messages.ts';

const FILE_NAME = 'proxy.pac';
const LINE_IN_STACK = /\bproxy\.pac:(\d+)/;
const UNEXPECTED_END = "SyntaxError: unexpected token in expression: ''";
/** dateRange takes the most. */
const MAX_ARGUMENTS = 7;
const OUT_OF_MEMORY = `needs more than ${MAX_MEMORY_BYTES / MIB} MiB of memory`;

/** What a run has done so far. */
interface Trace {
  readonly network: Network;
  readonly alerts: string[];
  usedLookup?: true;
  missingName?: string;
}

export class Sandbox {
  private readonly source: string;
  private readonly memory: SandboxMemory;
  private readonly context: QuickJSContext;
  private readonly findEntryPoint: QuickJSHandle;
  private readonly describeThrown: QuickJSHandle;
  private trace: Trace = { network: { lookups: new Map(), ownAddresses: [] }, alerts: [] };

  static async create(source: string): Promise<Sandbox> {
    const memory = new SandboxMemory();
    // Built as CommonJS, the export is wrapped once more, and options given to the wrapper are silently lost.
    const variant = newVariant(('default' in release ? release.default : release) as QuickJSSyncVariant, {
      wasmMemory: memory,
      // An abort is reported as a failure, and need not reach the terminal too.
      emscriptenModule: { printErr: () => {} } as object,
    });
    const quickJs = await newQuickJSWASMModuleFromVariant(variant);
    if (quickJs.getWasmMemory() !== memory) throw new Error('QuickJS does not keep to the memory that it was given');
    return new Sandbox(source, memory, quickJs.newContext());
  }

  /** The handles made here are never released, so they stay valid when the memory is restored. */
  private constructor(source: string, memory: SandboxMemory, context: QuickJSContext) {
    this.source = source;
    this.memory = memory;
    this.context = context;
    context.runtime.setMaxStackSize(MAX_STACK_BYTES);
    // A script cannot catch this.
    context.runtime.setInterruptHandler(() => this.trace.missingName !== undefined || memory.exhausted);
    const functions = pacFunctions({
      lookUp: (name) => this.lookUp(name),
      ownAddresses: () => this.trace.network.ownAddresses,
      alert: (text) => this.trace.alerts.length < MAX_ALERTS_A_RUN && this.trace.alerts.push(excerpt(text)),
    });
    for (const [name, work] of Object.entries(functions)) this.offer(name, work);
    const evaluate = (code: string): QuickJSHandle => context.evalCode(code, 'library', { type: 'global' }).unwrap();
    evaluate(LIBRARY);
    if (LAST_MATCH.isNeeded.test(source)) evaluate(LAST_MATCH.source);
    this.findEntryPoint = evaluate(FIND_ENTRY_POINT);
    this.describeThrown = evaluate(DESCRIBE_THROWN);
    memory.save();
  }

  /**
   * A run that does not finish is undone, so that a script cannot remember a lookup that was cut short as one that failed.
   * Saving takes longer than most runs do, so it follows only the top level and the runs that use lookups.
   */
  run({ question, ...network }: Run): Report {
    const trace: Trace = (this.trace = { network, alerts: [] });
    const outcome = this.attempt(question);
    if (this.memory.exhausted) return { kind: 'broken', clause: OUT_OF_MEMORY, alerts: trace.alerts };
    if (outcome.kind === 'broken') return outcome;
    if (trace.missingName !== undefined || outcome.kind === 'failed') this.memory.restore();
    else if (trace.usedLookup || !question) this.memory.save();
    if (trace.missingName !== undefined) return { kind: 'needs', name: trace.missingName };
    return { ...outcome, alerts: trace.alerts };
  }

  private attempt(question: Question | null): Outcome {
    try {
      const returned = Scope.withScope((scope) => (question ? this.ask(question, scope) : this.load(scope)));
      return { kind: 'done', returned };
    } catch (error) {
      if (codeOf(error) === 'PAC_FAILED') return { kind: 'failed', clause: messageOf(error) };
      return { kind: 'broken', clause: `crashed its sandbox: ${excerpt(messageOf(error))}` };
    }
  }

  private load(scope: Scope): string {
    if (!/\S/.test(this.source)) throw pacFailure('is empty');
    const result = this.context.evalCode(this.source, FILE_NAME, { type: 'global' });
    // Only now, because "<!--" may begin a script too.
    if (result.error && /^\s*</.test(this.source)) {
      throw pacFailure('is a web page, not a script; its server may want a login, or the address may be wrong');
    }
    this.valueOf(result, scope);
    this.entryPoint(scope);
    return '';
  }

  private ask({ url, host }: Question, scope: Scope): string {
    const { context } = this;
    const parameters = [url, host].map((text) => scope.manage(context.newString(text)));
    const answer = this.valueOf(context.callFunction(this.entryPoint(scope), context.global, parameters), scope);
    const type = context.sameValue(answer, context.null) ? 'null' : context.typeof(answer);
    if (type !== 'string') {
      const what = type === 'null' || type === 'undefined' ? type : `a value of type ${type}`;
      throw pacFailure(`returned ${what}, not a string`);
    }
    const length = this.lengthOf(answer);
    if (length > MAX_TEXT_LENGTH) throw pacFailure(`returned more than ${MAX_TEXT_LENGTH} characters`);
    const text = context.getString(answer);
    // A string comes out as C's, which would make "DIRECT" of "DIRECT\0anything".
    if (text.length !== length) throw pacFailure('returned a string that is not text');
    return text;
  }

  private entryPoint(scope: Scope): QuickJSHandle {
    const entry = this.valueOf(this.context.callFunction(this.findEntryPoint, this.context.undefined), scope);
    if (this.context.typeof(entry) !== 'function') throw pacFailure('does not define the function FindProxyForURL');
    return entry;
  }

  private valueOf(result: VmCallResult<QuickJSHandle>, scope: Scope): QuickJSHandle {
    if (!result.error) return scope.manage(result.value);
    const described = this.context.callFunction(
      this.describeThrown,
      this.context.undefined,
      scope.manage(result.error),
    );
    if (scope.manage(described).error) throw pacFailure('threw something that cannot be shown');
    const [text = '', stack = ''] = [0, 1].map((index) =>
      this.context.getProp(described.unwrap(), index).consume((part) => String(this.argumentOf(part))),
    );
    const line = LINE_IN_STACK.exec(stack)?.[1];
    const place = line ? ` in line ${line.slice(0, 9)}` : '';
    const shown = excerpt(text).replace(/\.+$/, '');
    if (text === 'InternalError: out of memory') throw pacFailure(OUT_OF_MEMORY);
    if (/^\w+Error: stack overflow$/.test(text)) throw pacFailure(`nests too deeply${place}`);
    if (text === UNEXPECTED_END) throw pacFailure(`has a syntax error${place}: it ends too soon`);
    if (text.startsWith('SyntaxError: '))
      throw pacFailure(`has a syntax error${place}: ${shown.replace(/^\w+: /, '')}`);
    throw pacFailure(`failed${place}: ${shown || 'no reason given'}`);
  }

  private lookUp(name: string): readonly string[] {
    this.trace.usedLookup = true;
    const addresses = this.trace.network.lookups.get(name);
    if (addresses) return addresses;
    this.trace.missingName = name;
    throw new Error('the name is being looked up');
  }

  private offer(name: string, work: PacFunction): void {
    const { context } = this;
    const handle = context.newFunction(name, (...parameters) => {
      // The run will be undone, but may make thousands of calls before QuickJS next asks whether to stop.
      if (this.trace.missingName !== undefined) return context.null;
      const result = work(...parameters.slice(0, MAX_ARGUMENTS).map((parameter) => this.argumentOf(parameter)));
      if (typeof result === 'string') return context.newString(result);
      if (typeof result === 'boolean') return result ? context.true : context.false;
      return result === null ? context.null : context.undefined;
    });
    context.setProp(context.global, name, handle);
  }

  /** Converts nothing, since that would run the script's code inside a call from the script. */
  private argumentOf(handle: QuickJSHandle): Argument {
    const type = this.context.typeof(handle);
    if (type === 'number') return this.context.getNumber(handle);
    if (type !== 'string') return null;
    if (this.lengthOf(handle) > MAX_TEXT_LENGTH)
      throw new RangeError(`an argument is over ${MAX_TEXT_LENGTH} characters`);
    return this.context.getString(handle);
  }

  private lengthOf(text: QuickJSHandle): number {
    return this.context.getProp(text, 'length').consume((length) => this.context.getNumber(length));
  }
}
