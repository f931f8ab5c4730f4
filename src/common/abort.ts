interface Listeners {
  readonly callbacks: Set<() => void>;
  readonly dispatch: () => void;
}

const listenersOf: WeakMap<AbortSignal, Listeners> = new WeakMap();

function listen(signal: AbortSignal): Listeners {
  const callbacks = new Set<() => void>();
  const dispatch = (): void => {
    for (const callback of callbacks) callback();
  };
  const listeners = { callbacks, dispatch };
  signal.addEventListener('abort', dispatch);
  listenersOf.set(signal, listeners);
  return listeners;
}

/**
 * Calls `callback`, which must not throw or be registered already, when `signal` aborts, and returns a function that
 * cancels that. The signal gets one listener however many callbacks there are: a runtime searches its listeners at
 * each addition and removal.
 */
export function onAbort(signal: AbortSignal | undefined, callback: () => void): () => void {
  if (signal === undefined) return (): void => {};
  const { callbacks, dispatch } = listenersOf.get(signal) ?? listen(signal);
  callbacks.add(callback);
  return (): void => {
    if (!callbacks.delete(callback) || callbacks.size !== 0) return;
    listenersOf.delete(signal);
    signal.removeEventListener('abort', dispatch);
  };
}
