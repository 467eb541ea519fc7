// wineserver makes the sockets of all its Windows programs, and hands one over only when the program first uses it.

import type { Program } from '../program.ts';
import { provenAs } from '../program-names.ts';
import { readProgram } from './process-table.ts';
import type { Procfs } from './procfs.ts';

/** Wine's own, which run in every prefix. */
const SERVICES = /^(services|explorer|winedevice|plugplay|svchost|rpcss|conhost|start|winemenubuilder|tabtip)\.exe$/i;
const SERVER_FOLDER = /\/\S*\/server-[\da-f]+-[\da-f]+(?=\/)/;
const MAX_CLIENTS = 64;

export function isWineServer({ proven }: Program): boolean {
  return proven?.names[0]?.startsWith('wineserver') === true;
}

export class WineClients {
  private readonly procfs: Procfs;
  private programs: Program[] = [];
  private listedAtPid = -1;
  private readonly usesSockets = new WeakSet<Program>();
  private readonly joined = new WeakMap<Program, { readonly server: Program; readonly both: Program }>();

  constructor(procfs: Procfs) {
    this.procfs = procfs;
  }

  /** The program that holds the socket too. Failing that, the server's clients that have loaded Winsock. */
  behind(server: Program, uid: number, inode: number): Program {
    const { procfs } = this;
    const clients = this.list().filter(({ pid }) => procfs.uid(pid) === uid);
    const holder = clients.find(({ pid }) => procfs.descriptors(pid).some((fd) => procfs.socketAt(pid, fd) === inode));
    if (holder) return this.servedBy(server, holder);
    const suspects = clients
      .filter((client) => this.hasWinsock(client) && this.isClientOf(server, client))
      .map((client) => this.servedBy(server, client));
    return suspects.length > 1 ? { ...server, suspects } : (suspects[0] ?? server);
  }

  /** It is the server that connects, so a rule on that holds too. */
  private servedBy(server: Program, client: Program): Program {
    let known = this.joined.get(client);
    if (known?.server !== server) {
      known = { server, both: provenAs(client, server.proven!.names, server.proven!.paths) };
      this.joined.set(client, known);
    }
    return known.both;
  }

  private hasWinsock(client: Program): boolean {
    const isLoaded = (): unknown => this.procfs.lineOf(`${client.pid}/maps`, (text) => text.includes('/ws2_32.'));
    if (!this.usesSockets.has(client) && isLoaded()) this.usesSockets.add(client);
    return this.usesSockets.has(client);
  }

  /** Each prefix has a server, whose folder its clients map a file from. */
  private isClientOf(server: Program, { pid }: Program): boolean {
    const line = this.procfs.lineOf(`${pid}/maps`, (text) => SERVER_FOLDER.test(text));
    return !line || SERVER_FOLDER.exec(line)![0] === this.procfs.link(server.pid, 'cwd');
  }

  private list(): Program[] {
    const { procfs } = this;
    const lastPid = procfs.lastPid();
    if (lastPid === this.listedAtPid) return this.programs;
    this.listedAtPid = lastPid;
    const programs = procfs.pids().flatMap((pid) => {
      const args = procfs.args(pid);
      const program = /\.exe( |$)/i.test(args[0]!) ? readProgram(procfs, pid, pid, procfs.executable(pid), args) : null;
      return program && !SERVICES.test(program.name) ? [program] : [];
    });
    return (this.programs = programs.slice(0, MAX_CLIENTS));
  }
}
