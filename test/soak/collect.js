// Loaded into the soak's tunnel. On SIGUSR2, V8 gives back all that it can, so that what stays is what is in use.
import { Session } from 'node:inspector';

process.on('SIGUSR2', () => {
  const session = new Session();
  session.connect();
  session.post('HeapProfiler.collectGarbage', () => {
    setImmediate(() => session.disconnect());
    console.log('collected');
  });
});
