import koffi from 'koffi';

/** Puts a descriptor on Node's event loop. Returns the function that takes it off again. */
export type WatchReadable = (fd: number, onReadable: () => void) => () => void;

// A handle that nothing refers to is garbage-collected and stops silently.
const handles = new Set<unknown>();

/** The one use of `koffi.node.poll`, which is undocumented: koffi's version is pinned for it. */
export const watchReadable: WatchReadable = (fd, onReadable) => {
  const handle = koffi.node.poll(fd, { readable: true }, () => {
    try {
      onReadable();
    } catch (error) {
      // koffi would swallow it.
      setImmediate(() => {
        throw error;
      });
    }
  });
  handles.add(handle);
  return () => {
    if (handles.delete(handle)) handle.close();
  };
};
