import { addressBytes } from '../address.ts';
import { codeOf, messageOf } from '../errors.ts';
import type { NamePolicy, Reply } from './asked.ts';
import type { Couriers } from './couriers.ts';
import { FORWARD_TIMEOUT_MS } from './forwarder.ts';
import { buildReply, encodeName, fitDatagram, RCODE, TYPE, type Question } from './message.ts';
import type { Notices } from './notices.ts';
import type { Placeholders } from './placeholders.ts';

/** Short, so that caches let go of placeholders soon after the tunnel stops. */
const TTL_SECONDS = 1;
const LOOPBACK: Readonly<Record<number, Uint8Array>> = {
  [TYPE.A]: addressBytes('127.0.0.1'),
  [TYPE.AAAA]: addressBytes('::1'),
};

export interface Inquiry {
  readonly query: Buffer;
  readonly question: Question;
  readonly reply: Reply;
}

export function replyEmpty({ query, question, reply }: Inquiry, rcode: number): void {
  reply(buildReply(query, question, rcode));
}

function replyWith({ query, question, reply }: Inquiry, data: Uint8Array | undefined): void {
  reply(buildReply(query, question, RCODE.noError, data && { ttl: TTL_SECONDS, data }));
}

export function answerLocalhost(inquiry: Inquiry): void {
  replyWith(inquiry, LOOPBACK[inquiry.question.type]);
}

/** `name` is what the placeholder stands for. */
export function answerReverse(inquiry: Inquiry, name: string | null): void {
  if (name === null) return replyEmpty(inquiry, RCODE.noSuchName);
  replyWith(inquiry, inquiry.question.type === TYPE.PTR ? encodeName(name) : undefined);
}

/** Answers for the names that no local server may hear of. */
export class ProxiedAnswers {
  private readonly couriers: Couriers;
  private readonly log: Notices;
  private saidNoResolver = false;
  private closed = false;

  constructor(couriers: Couriers, log: Notices) {
    this.couriers = couriers;
    this.log = log;
  }

  givePlaceholder({ query, question, reply }: Inquiry, name: string, pool: Placeholders): void {
    const data = pool.issue(name, question.type === TYPE.A ? 4 : 6);
    const refuse = (asked: Buffer, topic: string, text: string): void => {
      if (this.log.isNews(topic)) this.log.say('error', text);
      reply(buildReply(asked, question, RCODE.serverFailure));
    };
    if (!data) {
      return refuse(query, 'range full', `No placeholder in ${pool.range} is free for ${name}. Use a larger range.`);
    }
    const answer = buildReply(query, question, RCODE.noError, { ttl: TTL_SECONDS, data });
    pool.whenSafe(name, (isSafe) => {
      if (isSafe) return reply(answer);
      // The query's memory is gone by now, and the answer repeats its question.
      refuse(answer, 'unsaved', `${name} gets no placeholder until their file answers: all in reserve are taken.`);
    });
  }

  answerOtherType(inquiry: Inquiry, { blockOtherTypes, dialResolver }: NamePolicy, isDatagram: boolean): void {
    const { question, reply } = inquiry;
    const { name, type } = question;
    // The address hints of HTTPS and SVCB would lead programs around the placeholders.
    if (blockOtherTypes || type === TYPE.HTTPS || type === TYPE.SVCB) return replyEmpty(inquiry, RCODE.noError);
    if (!dialResolver) {
      // Programs make reverse lookups in passing, and do well without them.
      if (type !== TYPE.PTR && !this.saidNoResolver) {
        this.saidNoResolver = true;
        const text = `A query of type ${type} for ${name || '.'} got an empty answer: no resolver is set to ask through the proxy.`;
        this.log.say('normal', `${text} Name one with "culvert set dns-resolver HOST" or --dns-resolver.`);
      }
      return replyEmpty(inquiry, RCODE.noError);
    }
    const query = Buffer.from(inquiry.query);
    this.couriers
      .carry(query, () => dialResolver(name), FORWARD_TIMEOUT_MS)
      .then(
        (response) => this.closed || reply(isDatagram ? fitDatagram(query, question, response) : response),
        (error) => {
          if (this.closed) return;
          const isBlocked = codeOf(error) === 'BLOCKED';
          if (!isBlocked)
            this.log.failure('carrying', `The dns-resolver failed for ${name || '.'}: ${messageOf(error)}`);
          replyEmpty({ query, question, reply }, isBlocked ? RCODE.refused : RCODE.serverFailure);
        },
      );
  }

  close(): void {
    this.closed = true;
  }
}
