// The types of a request's fields. Their values are judged by the edits, which the command line shares.

import { z, type ZodType } from 'zod';
import { withHomeSpelledOut } from '../../daemon/typed-programs.ts';
import { OPTIONS } from '../../profile/edits/options.ts';
import { RULE_PARTS } from '../../profile/edits/reset.ts';
import { AUTH_SCHEMES } from '../../profile/model.ts';
import { readProxyLine } from '../../profile/proxy-url.ts';
import type { Edit } from './wire.ts';

export const text = z.string().max(4096);
export const flag = z.boolean().optional();
export const choice = z.object({ name: text.optional(), tab: z.string().max(64).optional() });

const number = z.number();
const list = z.string();

const action = z.discriminatedUnion('kind', [
  z.object({ kind: z.enum(['direct', 'block']) }),
  z.object({ kind: z.enum(['proxy', 'chain']), id: z.int() }),
]);

const destination = z.union([z.int(), z.enum(['up', 'down', 'top', 'bottom'])]);

/** No reply holds a password, so the page hands back the pasted line that has it. */
const login = z
  .object({ username: text, password: text, passwordIn: text })
  .partial()
  .transform(({ passwordIn, ...rest }) =>
    passwordIn === undefined ? rest : { ...rest, password: readProxyLine(passwordIn).login?.password ?? '' },
  );

export const proxyChange = z
  .object({
    protocol: z.enum(['socks5', 'socks4', 'socks4a', 'http', 'https', 'http-plain', 'pac']),
    host: text,
    port: number,
    script: text,
    label: text,
    login: login.nullable(),
    auth: z.enum(['auto', ...AUTH_SCHEMES]),
    appearAsBrowser: z.boolean(),
    sendsName: z.boolean(),
    spares: z.boolean(),
    userAgent: text,
    ca: z.string(),
  })
  .partial();

export const newProxy = proxyChange.required({ protocol: true, host: true, port: true });

const chainChange = z
  .object({
    name: text,
    kind: z.enum(['simple', 'redundancy', 'load-balancing']),
    hops: z.array(z.object({ proxyId: z.int().nonnegative(), enabled: z.boolean() })),
    timeoutSeconds: number,
    tryDirect: z.boolean(),
    recheck: z.boolean(),
    recheckSeconds: number,
    sameProxyForPid: z.boolean(),
  })
  .partial();

const ruleChange = z
  .object({
    name: text,
    enabled: z.boolean(),
    apps: list.transform(withHomeSpelledOut),
    children: z.boolean(),
    hosts: list,
    ports: list,
    action,
    interface: text,
  })
  .partial();

const id = z.int();
const position = z.int();

export const edit: ZodType<Edit> = z.discriminatedUnion('op', [
  z.object({ op: z.literal('addProxy'), proxy: newProxy }),
  z.object({ op: z.literal('editProxy'), id, change: proxyChange }),
  z.object({ op: z.literal('removeProxy'), id, force: flag }),
  z.object({ op: z.literal('pruneProxies'), ids: z.array(id) }),
  z.object({ op: z.literal('addChain'), chain: chainChange.required({ name: true, hops: true }) }),
  z.object({ op: z.literal('editChain'), id, change: chainChange }),
  z.object({ op: z.literal('removeChain'), id, force: flag }),
  z.object({
    op: z.literal('addRule'),
    rule: ruleChange.required({ name: true, action: true }),
    to: destination.optional(),
  }),
  z.object({ op: z.literal('editRule'), position, change: ruleChange }),
  z.object({ op: z.literal('cloneRule'), position, change: ruleChange.optional() }),
  z.object({ op: z.literal('moveRule'), position, to: destination }),
  z.object({ op: z.literal('removeRule'), position }),
  z.object({ op: z.literal('setDefault'), action }),
  z.object({ op: z.literal('resetRules'), parts: z.array(z.enum(RULE_PARTS)).min(1).max(RULE_PARTS.length) }),
  z.object({ op: z.literal('resetOptions'), keys: z.array(text).max(OPTIONS.length).optional() }),
  z.object({ op: z.literal('setOption'), key: text, value: z.union([list, z.boolean()]) }),
]);
