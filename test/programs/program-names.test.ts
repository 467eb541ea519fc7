import { expect } from 'chai';
import { describeProgram } from '../../src/programs/program-names.ts';

const describeAs = (executable: string, args: string[]) =>
  describeProgram({ pid: 7, executable, args, workingDirectory: () => '/home/a' });

describe('program names', () => {
  // The executable, the arguments with | between them, the name shown, and the script's path.
  const cases: [string, string, string, string?][] = [
    ['/usr/bin/curl', 'curl|http://a.test/x.py', 'curl'],
    ['/bin/busybox', 'wget|x', 'wget'],
    ['/bin/busybox', 'sh|job.sh', 'job.sh', '/home/a/job.sh'],
    ['/usr/bin/python3.11', 'python3|-u|-W|ignore|tools/get.py|-c', 'get.py', '/home/a/tools/get.py'],
    ['/usr/bin/python3.11', 'python3|-m|pip|install', 'pip'],
    ['/usr/bin/python3.11', 'python3|-Imhttp.server', 'http.server'],
    ['/usr/bin/python3.11', 'python3|-uc|print(1)', 'python3'],
    ['/usr/bin/python3.11', 'python3|-|argument', 'python3'],
    ['/usr/bin/node', 'node|--import|tsx|/srv/app.ts', 'app.ts', '/srv/app.ts'],
    ['/usr/bin/node', 'node|-e|fetch(url)', 'node'],
    ['/usr/bin/node', 'npm install left-pad||', 'npm'],
    ['/usr/bin/bash', 'bash|-euo|pipefail|../b/run', 'run', '/home/b/run'],
    ['/usr/bin/bash', 'bash|-lc|secret', 'bash'],
    ['/usr/bin/bash', '-bash', 'bash'],
    ['/usr/bin/perl', 'perl|-MFile::Temp|-w|/bin/GET', 'GET', '/bin/GET'],
    ['/usr/bin/perl', 'perl|-lne|print', 'perl'],
    ['/usr/bin/ruby3.1', 'ruby|-I|lib|/bin/gem', 'gem', '/bin/gem'],
    ['/jdk/bin/java', 'java|-Xmx1g|-jar|app.jar|x', 'app.jar', '/home/a/app.jar'],
    ['/jdk/bin/java', 'java|-cp|a.jar:b.jar|org.example.Main', 'org.example.Main'],
    ['/opt/My App/chrome', '/opt/My App/chrome --type=utility --dir=/tmp/x|', 'chrome'],
    ['/opt/code/code', '/proc/self/exe --type=utility|', 'code'],
    ['/usr/sbin/sshd', 'sshd: a@pts/0|', 'sshd'],
    ['', '/usr/bin/ssh|host', 'ssh'],
  ];
  for (const [executable, args, name, script] of cases) {
    it(`calls ${args} ${name}`, () => {
      const program = describeAs(executable, args.split('|'))!;
      expect(program.name).to.equal(name);
      expect(program.names).to.include(name);
      expect(program.paths).to.deep.equal([executable, script].filter(Boolean));
    });
  }

  it('has no program for a process that has ended', () => {
    expect(describeAs('', [''])).to.equal(null);
  });
});
