/**
 * A signal that may follow others. An `AbortController` costs more than a whole command, so it is
 * made only when someone asks for the `signal`; until then, `aborted` just looks upwards.
 */
export class Cancellation {
  #controller: AbortController | undefined;
  #own: { reason: unknown } | undefined;
  #unfollow: (() => void)[] | undefined = [];

  constructor(private readonly sources: readonly (Cancellation | AbortSignal | undefined)[]) {}

  get aborted(): boolean {
    return this.#abortedBy() !== undefined;
  }

  get reason(): unknown {
    return this.#abortedBy()?.reason;
  }

  get signal(): AbortSignal {
    if (this.#controller) return this.#controller.signal;
    this.#controller = new AbortController();
    if (this.aborted) this.#controller.abort(this.reason);
    else for (const source of this.sources) if (source) this.#follow(source);
    return this.#controller.signal;
  }

  abort(reason: unknown): void {
    this.#own ??= { reason: this.aborted ? this.reason : reason };
    this.#controller?.abort(this.#own.reason);
  }

  /** Takes its listeners off the signals that it follows, for good. */
  release(): void {
    for (const unfollow of this.#unfollow ?? []) unfollow();
    this.#unfollow = undefined;
  }

  #abortedBy(): { reason: unknown } | undefined {
    return this.#own ?? this.sources.find((source) => source?.aborted);
  }

  #follow(source: Cancellation | AbortSignal): void {
    const signal = source instanceof Cancellation ? source.signal : source;
    this.#unfollow?.push(onAbort(signal, () => this.abort(signal.reason)));
  }
}

const followers = new WeakMap<AbortSignal, Set<() => void>>();

function notify(this: AbortSignal): void {
  for (const follower of followers.get(this) ?? []) follower();
}

/** One listener serves all followers, so a signal shared by many runs sets off no leak warning. */
function onAbort(signal: AbortSignal, follower: () => void): () => void {
  const all = followers.get(signal) ?? new Set();
  followers.set(signal, all.add(follower));
  if (all.size === 1) signal.addEventListener("abort", notify);
  return () => {
    if (all.delete(follower) && all.size === 0) signal.removeEventListener("abort", notify);
  };
}

/** Waits, but no longer than until `signal` aborts. */
export async function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  if (milliseconds === 0 || signal.aborted) return;
  await new Promise<void>((resolve) => {
    const timer = setTimeout(wake, milliseconds);
    const unfollow = onAbort(signal, wake);
    function wake(): void {
      clearTimeout(timer);
      unfollow();
      resolve();
    }
  });
}
