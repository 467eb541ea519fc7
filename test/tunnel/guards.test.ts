import { expect } from 'chai';
import { builtinProfile, newProfile } from '../../src/profile/builtin.ts';
import { findWarnings } from '../../src/router/findings/index.ts';
import { LoopTrial } from '../../src/tunnel/guards/loop-trial.ts';
import { isAboutToListen } from '../../src/tunnel/guards/process-family.ts';
import { UserScope } from '../../src/tunnel/guards/users.ts';

describe('whose connections are handled', () => {
  const ruleFor = (owner, uid, { options } = newProfile()) => new UserScope(owner, 1000).exemption(uid, options)?.rule;

  it('is always the owner and an unknown user', () => {
    expect([ruleFor(1000, 1000), ruleFor(0, 0), ruleFor(1000, null)]).to.deep.equal(Array(3).fill(undefined));
  });

  it('is nobody else in a new profile, which has no warning', () => {
    for (const uid of [0, 999, 61_184, 65_534]) expect(ruleFor(1000, uid)).to.equal('(system service)');
    for (const uid of [1001, 100_000]) expect(ruleFor(1000, uid)).to.equal('(other user)');
    expect(findWarnings(newProfile())).to.deep.equal([]);
  });

  it('is everyone in the built-in profile', () => {
    for (const uid of [0, 1001]) expect(ruleFor(1000, uid, builtinProfile())).to.equal(undefined);
  });
});

describe('a command that is about to listen on port 1080', () => {
  const isOne = (line) => {
    const args = line.split(' ');
    return isAboutToListen({ pid: 2, parent: 1, executable: `/usr/bin/${args[0]}`, args }, 1080);
  };

  for (const line of [
    'ssh -D 1080 host',
    'ssh -fND1080 host',
    'ssh host -D localhost:1080',
    'ssh -D [::1]:1080 host',
    'ssh -o DynamicForward=1080 host',
    'ssh -L 1080:localhost:3128 host',
  ]) {
    it(`is ${line}`, () => expect(isOne(line)).to.equal(true));
  }

  for (const line of ['ssh -p 1080 host', 'ssh -D 10800 host', 'ssh -L 80:localhost:1080 host', 'curl -D 1080 host']) {
    it(`is not ${line}`, () => expect(isOne(line)).to.equal(false));
  }
});

describe('the trial of a suspected loop', function () {
  this.timeout(30_000);

  /** `behave` is given the function that makes a connection with these reactions. */
  function verdictOn(behave) {
    return new Promise((resolve) => {
      let over = false;
      const trial = new LoopTrial(40, (isLoop) => {
        over = true;
        trial.end();
        resolve(isLoop);
      });
      behave(({ onDial = () => {}, onAnswer = () => {} } = {}) => {
        let answered = false;
        const answerEarly = () => {
          if (!answered) setImmediate(onAnswer);
          answered = true;
        };
        if (!over) trial.take({ proceed: () => setImmediate(onDial), answerEarly });
        return !over;
      });
    });
  }

  it('convicts connections that each follow the dialling of the last', async () => {
    const loop = (connect) => connect({ onDial: () => loop(connect) });
    expect(await verdictOn(loop)).to.equal(true);
  });

  it('acquits a program that connects again once it is connected', async () => {
    const inTurn = (connect) => connect({ onAnswer: () => inTurn(connect) });
    expect(await verdictOn(inTurn)).to.equal(false);
  });

  it('acquits programs that connect at a steady pace', async () => {
    const paced = (ms) =>
      verdictOn(function next(connect) {
        if (connect()) setTimeout(next, ms, connect);
      });
    expect(await Promise.all([5, 50, 150, 250, 350].map(paced))).to.deep.equal(Array(5).fill(false));
  });
});
