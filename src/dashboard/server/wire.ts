// The dashboard's API, as types. Every request carries `Authorization: Bearer TOKEN`, and a POST has a JSON body.
// A failure is an `ErrorReply`: 401 BAD_TOKEN for a bad token, 409 STALE_REVISION, 409 PROFILE_LOCKED (ask for the
// master password, POST /api/profile/unlock, and try again), 503 NOT_RUNNING, 400 USAGE for what the user typed.
//
// Passed to the tunnel as they are: GET /api/tunnel/{status,connections,events,loop}, and POST
// /api/tunnel/{connections/close,statistics/reset,loop/apply,loop/ignore,loop/disable,up,down}.

import type { ImportReport } from '../../daemon/proxy-import.ts';
import type { ListState } from '../../daemon/sources/command-lists.ts';
import type { ScriptOutcome } from '../../daemon/sources/explain.ts';
import type { LogSettings } from '../../monitor/levels.ts';
import type { Edit, NewProxy } from '../../profile/edits/apply.ts';
import type { ChainChange } from '../../profile/edits/chains.ts';
import type { Pool } from '../../profile/edits/import.ts';
import type { ListKind } from '../../profile/edits/input.ts';
import type { ListEdit } from '../../profile/edits/lists.ts';
import type { OptionRow } from '../../profile/edits/options.ts';
import type { ProxyChange } from '../../profile/edits/proxies.ts';
import type { Destination, RuleChange } from '../../profile/edits/rules.ts';
import type { Chain, Encryption, ProfileOptions, Proxy, Route, Rule } from '../../profile/model.ts';
import type { ProxyEntry, ProxyType } from '../../profile/proxy-entry.ts';
import type { Diagnosis } from '../../proxy/diagnose.ts';
import type { TestResult } from '../../proxy/test-all.ts';
import type { MissReason } from '../../router/router.ts';
import type { Place } from './places.ts';

export type { ImportReport, ListEdit, ListState, TestResult };
export type { ErrorReply } from '../../control/api.ts';
export type { ChainChange, Destination, Edit, ListKind, MissReason, NewProxy, OptionRow, ProxyChange, RuleChange };

/** POST /api/unlock: gives the running tunnel its master password. Replies with the tunnel's status. */
export interface UnlockRequest {
  readonly password: string;
  readonly remember?: boolean;
}

/** A stored profile, by name. Without one: the file that the running tunnel follows, or else the active profile. */
export interface ProfileChoice {
  readonly name?: string;
  /** Any text that stands for the asking tab. An edit can be undone only under the same one. */
  readonly tab?: string;
}

/** GET /api/profiles, and the reply of every POST /api/profiles/… */
export interface ProfilesReply {
  readonly profiles: readonly {
    readonly name: string;
    readonly path: string;
    readonly builtin: boolean;
    readonly active: boolean;
  }[];
  /** The file that the running tunnel follows. One that is not `stored` is reached by giving no name. */
  readonly running: { readonly name: string; readonly path: string; readonly stored: boolean } | null;
}

/** POST /api/profiles/use, /api/profiles/new and /api/profiles/remove */
export interface NameRequest {
  readonly name: string;
}
/** POST /api/profiles/copy, and /api/profiles/rename, which needs `name`. */
export interface NewNameRequest extends ProfileChoice {
  readonly newName: string;
}
/** POST /api/profiles/import */
export interface ImportRequest {
  readonly name: string;
  /** The file's bytes. */
  readonly base64: string;
  readonly replace?: boolean;
}

export interface ShownProxy extends Omit<Proxy, 'login'> {
  readonly username?: string;
  readonly hasPassword: boolean;
  /** One is stored, but no key at hand opens it. */
  readonly passwordLocked: boolean;
}

/** GET /api/profile/revision?name= */
export interface RevisionReply {
  /** Changes whenever the profile does, or another one is meant. */
  readonly revision: string;
}

/** GET /api/profile?name=, and the reply of POST /api/profile/{edit,encryption,unlock,forget} */
export interface ProfileReply extends RevisionReply {
  readonly name: string;
  readonly path: string;
  readonly builtin: boolean;
  readonly stored: boolean;
  readonly encryption: Encryption['mode'] | 'proxifier';
  /** It has a master password that has not been given. */
  readonly locked: boolean;
  readonly options: ProfileOptions;
  /** What resetting would make them. */
  readonly builtinOptions: ProfileOptions;
  readonly optionRows: readonly OptionRow[];
  readonly proxies: readonly ShownProxy[];
  readonly chains: readonly Chain[];
  /** The names of its lists of hosts. GET /api/profile/lists?name= gives a `ListState` for each. */
  readonly lists: readonly string[];
  /** The rules above Default. Positions count from 1, and Default's is `rules.length + 1`. */
  readonly rules: readonly Rule[];
  readonly defaultRule: Pick<Rule, 'name' | 'action' | 'interface'>;
  readonly warnings: readonly string[];
  /** The edit that this tab can undo, in words that continue "Undo …". */
  readonly undo: string | null;
}

/** POST /api/profile/undo takes a `ProfileChoice`. It is STALE_REVISION unless that tab made the last change. */
export interface UndoReply extends ProfileReply {
  readonly undone: string;
}

/** POST /api/profile/edit */
export interface EditRequest extends ProfileChoice {
  /** Needed for an edit that names a `position` or an `id`, and checked whenever it is given. */
  readonly revision?: string;
  readonly edit: Edit;
}

/** POST /api/profile/lists/edit replies with the profile. POST /api/profile/lists/update takes `list`, a name. */
export interface ListEditRequest extends ProfileChoice {
  readonly edit: ListEdit;
}

/** POST /api/profile/encryption. The reply is PROFILE_LOCKED while the present master password is missing. */
export interface EncryptionRequest extends ProfileChoice {
  readonly mode: Encryption['mode'];
  /** The new master password. */
  readonly password?: string;
  readonly remember?: boolean;
}

/** POST /api/profile/unlock. A wrong password is PROFILE_LOCKED. POST /api/profile/forget takes a `ProfileChoice`. */
export type ProfileUnlockRequest = ProfileChoice & UnlockRequest;

/** POST /api/profile/export. The file never holds a password. */
export interface ExportRequest extends ProfileChoice {
  readonly forProxifier?: boolean;
}
export interface ExportReply {
  readonly fileName: string;
  readonly base64: string;
  readonly lost: readonly string[];
}

/** POST /api/profile/export-to-disk: with the passwords, into the folder `exports`, in place of the last of that name. */
export interface ExportToDiskRequest extends ExportRequest {
  readonly mode: Encryption['mode'];
  /** The file's master password. */
  readonly password?: string;
}
export interface ExportToDiskReply {
  readonly path: string;
  readonly lost: readonly string[];
}

/** GET /api/logs, and the reply of POST /api/logs, which takes either level. */
export interface LogsReply extends LogSettings {
  readonly folder: string;
  /** There if the dumps have piled up. */
  readonly dumpsWarning: string | null;
}

/** POST /api/open: has the desktop open a file or folder of Culvert's. */
export interface OpenRequest {
  readonly place: Place;
}
export interface OpenReply {
  readonly path: string;
  /** False where there is no desktop, or its opener failed. */
  readonly opened: boolean;
}

/** POST /api/validate */
export interface ValidateRequest {
  readonly kind: ListKind;
  readonly text: string;
  /** The list as it is stored, whose junk is let through. */
  readonly before?: string;
}
export interface ValidateReply {
  readonly problem: string | null;
}

/** POST /api/profile/explain */
export interface ExplainRequest extends ProfileChoice {
  /** HOST:PORT */
  readonly target: string;
  readonly app?: string;
}
export interface ExplainReply {
  readonly rule: string;
  readonly position: number;
  readonly action: Route['kind'];
  /** Each proxy's HOST:PORT. */
  readonly via: readonly string[];
  /** The route in words. */
  readonly route: string;
  /** There if the route has a PAC file. */
  readonly pac?: ScriptOutcome;
  readonly missed: readonly {
    readonly rule: string;
    readonly position: number;
    readonly reasons: readonly MissReason[];
    /** The reasons in words. */
    readonly why: string;
  }[];
}

/** POST /api/profile/test-proxy: a stored proxy (`id`), one with unsaved changes (both), or a new one (`proxy`). */
export interface ProxyTestRequest extends ProfileChoice {
  readonly id?: number;
  readonly proxy?: ProxyChange;
  /** HOST:PORT */
  readonly target?: string;
}
export interface ProxyTestReply extends Diagnosis {
  /** The running tunnel carried the test by its rules. */
  readonly throughTunnel: boolean;
}

/** GET /api/interfaces */
export type InterfacesReply = readonly { readonly name: string; readonly addresses: readonly string[] }[];

/** POST /api/read-proxy, with `text`. To use its password, give that text as `passwordIn` of a `login`. */
export interface ReadProxyReply extends Omit<ProxyEntry, 'login'> {
  readonly username?: string;
  readonly hasPassword: boolean;
}

// The next two reply with lines of JSON. A failure after the first line is a last line that is an `ErrorReply`.

/** POST /api/profile/import-proxies */
export interface ImportProxiesRequest extends ProfileChoice, Pool {
  /** The list's bytes. */
  readonly base64: string;
  readonly type?: ProxyType;
}
/** How many proxies have been asked what they speak, and last the report. */
export type ImportLine = { readonly done: number; readonly total: number } | { readonly report: ImportReport };

/** POST /api/profile/test-proxies */
export interface TestAllRequest extends ProfileChoice {
  /** Without it, all. */
  readonly ids?: readonly number[];
  readonly target?: string;
}
/** Each result as it comes, and last whether the running tunnel carried the tests. */
export type TestAllLine = { readonly result: TestResult } | { readonly throughTunnel: boolean };
