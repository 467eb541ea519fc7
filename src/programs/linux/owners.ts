import type { Endpoint, Transport } from '../../address.ts';
import type { ProcessDetails, ProcessTable, SocketOwner, SocketOwners } from '../program.ts';
import { KnownProcess } from './known-process.ts';
import { processTableOf } from './process-table.ts';
import type { Procfs } from './procfs.ts';
import type { SockDiag, SocketIdentity } from './sock-diag.ts';
import { SocketSearch, type Holder } from './socket-search.ts';
import { isWineServer, WineClients } from './wine.ts';

/** Each costs one open descriptor. */
const MAX_RECENT = 16;
const MAX_LISTENERS = 256;
/** Gecko, and the files that Chromium, Electron, CEF and QtWebEngine map. */
const BROWSER_ENGINE = /\/(libxul\.so|libcef\.so|libQt\dWebEngineCore[.\w]*|icudtl\.dat|[\w-]+\.pak)( \(deleted\))?$/m;
const NOBODY: SocketOwner = { uid: null, program: null };

/** sock_diag gives a socket's user and inode; /proc gives the process that holds the inode. */
export class LinuxSocketOwners implements SocketOwners {
  readonly processes: ProcessTable;
  private readonly diag: SockDiag;
  private readonly procfs: Procfs;
  private readonly search: SocketSearch;
  private readonly wine: WineClients;
  /** Newest first. */
  private readonly recent: KnownProcess[] = [];
  /** Where listening sockets were found, by inode. They are asked about again and again, and seldom move. */
  private readonly listeners = new Map<number, Holder>();

  constructor(diag: SockDiag, procfs: Procfs) {
    this.diag = diag;
    this.procfs = procfs;
    this.processes = processTableOf(procfs);
    this.search = new SocketSearch(procfs);
    this.wine = new WineClients(procfs);
  }

  find(transport: Transport, source: Endpoint, destination: Endpoint): SocketOwner {
    const socket = this.diag.find(transport, source, destination);
    return socket ? this.ownerOf(socket, () => this.diag.find(transport, source, destination)) : NOBODY;
  }

  /** For a socket that has been looked up already. */
  ownerOf(socket: SocketIdentity, lookAgain: () => SocketIdentity | null): SocketOwner {
    // For a closed socket the kernel may report user 0 in place of the one that it has forgotten.
    if (socket.inode === 0) return { uid: socket.uid || null, program: null };

    const isOpen = (): boolean => lookAgain()?.inode === socket.inode;
    const holder = this.search.find(socket, this.recent, isOpen);
    if (!holder) return { uid: socket.uid, program: null };
    const known = this.promote(holder.pid, socket.uid);
    known.noteSocket(holder.fd);
    const program = known.program();
    const { uid, inode } = socket;
    return { uid, program: program && isWineServer(program) ? this.wine.behind(program, uid, inode) : program };
  }

  listener(endpoint: Endpoint): SocketOwner {
    const socket = this.diag.listener(endpoint);
    if (!socket) return NOBODY;
    const holder = this.holderOfListener(socket);
    return { uid: socket.uid, program: holder && this.promote(holder.pid, socket.uid).program() };
  }

  inspect(pid: number): ProcessDetails | null {
    const parent = this.procfs.parent(pid);
    return parent === null ? null : { parent, executable: this.procfs.executable(pid), args: this.procfs.args(pid) };
  }

  isBrowser(pid: number): boolean {
    // Unlike a look at the program's folder, this waits for no disk.
    return this.procfs.lineOf(`${pid}/maps`, (text) => BROWSER_ENGINE.test(text)) !== undefined;
  }

  close(): void {
    for (const known of this.recent.splice(0)) known.close();
    this.diag.close();
  }

  private holderOfListener(socket: SocketIdentity): Holder | null {
    const known = this.listeners.get(socket.inode);
    if (known && this.procfs.socketAt(known.pid, known.fd) === socket.inode) return known;
    const holder = this.search.find(socket, this.recent, () => true);
    if (this.listeners.size >= MAX_LISTENERS) this.listeners.clear();
    if (holder) this.listeners.set(socket.inode, holder);
    return holder;
  }

  private promote(pid: number, uid: number): KnownProcess {
    const { recent } = this;
    const at = recent.findIndex((known) => known.pid === pid && known.uid === uid);
    const known = (at >= 0 ? recent.splice(at, 1)[0] : undefined) ?? new KnownProcess(this.procfs, pid, uid);
    if (recent.unshift(known) > MAX_RECENT) recent.pop()?.close();
    return known;
  }
}
