// Every exclusive lock behind one face. It is loaded in workers too.
import { KeyedMutex, Mutex, ReadWriteLock, Semaphore } from 'onecopy';

const METHODS = ['lock', 'lockSync', 'tryLock', 'run', 'runSync'];

function face(object, target, { names = METHODS, leading = [], end = 'unlock' } = {}) {
  const methods = METHODS.map((method, i) => [method, (...args) => target[names[i]](...leading, ...args)]);
  return { ...Object.fromEntries(methods), object, unlock: (guard) => guard[end]() };
}

const plain = (mutex) => face(mutex, mutex);

export const kinds = {
  Mutex: (name) => plain(new Mutex(name)),
  'fair Mutex': (name) => plain(new Mutex(name, { fair: true })),
  KeyedMutex(name) {
    const mutex = new KeyedMutex(name);
    return face(mutex, mutex, { leading: ['key'] });
  },
  'write lock'(name) {
    const lock = new ReadWriteLock(name);
    return face(lock, lock.write);
  },
  Semaphore(name) {
    const semaphore = new Semaphore(name, 1);
    const names = ['acquire', 'acquireSync', 'tryAcquire', 'run', 'runSync'];
    return face(semaphore, semaphore, { names, end: 'release' });
  },
};
