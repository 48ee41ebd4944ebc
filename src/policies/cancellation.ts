import { LONGEST_DELAY } from "./policy.js";

/**
 * A signal that follows those around it. An `AbortController` costs more than a whole command, so
 * it is made only when someone asks for the `signal`; until then, `aborted` just looks outwards.
 */
export class Cancellation {
  #controller: AbortController | undefined;
  #own: { reason: unknown } | undefined;
  #unfollow: (() => void)[] | undefined;
  #released = false;

  constructor(
    private readonly outer?: Cancellation,
    private readonly given?: AbortSignal,
  ) {}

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
    else if (!this.#released) this.#follow();
    return this.#controller.signal;
  }

  abort(reason: unknown): void {
    this.#own ??= { reason: this.aborted ? this.reason : reason };
    this.#controller?.abort(this.#own.reason);
    notify.call(this);
  }

  /** Takes its listeners off the signals that it follows, for good. */
  release(): void {
    this.#released = true;
    if (this.#unfollow) for (const unfollow of this.#unfollow.splice(0)) unfollow();
  }

  #abortedBy(): { reason: unknown } | undefined {
    for (let each: Cancellation | undefined = this; each; each = each.outer) {
      if (each.#own) return each.#own;
      if (each.given?.aborted) return each.given;
    }
    return undefined;
  }

  /** It listens to each source itself, so that those between need no signal of their own. */
  #follow(): void {
    const abort = (): void => this.#controller?.abort(this.reason);
    this.#unfollow = [];
    for (let each: Cancellation | undefined = this; each; each = each.outer) {
      if (each !== this) this.#unfollow.push(onAbort(each, abort));
      if (each.given) this.#unfollow.push(onAbort(each.given, abort));
    }
  }
}

const followers = new WeakMap<object, Set<() => void>>();

function notify(this: object): void {
  for (const follower of followers.get(this) ?? []) follower();
}

/** One listener serves all followers, so a signal shared by many runs sets off no leak warning. */
export function onAbort(source: AbortSignal | Cancellation, follower: () => void): () => void {
  const signal = source instanceof Cancellation ? undefined : source;
  const all = followers.get(source) ?? new Set();
  followers.set(source, all.add(follower));
  if (all.size === 1) signal?.addEventListener("abort", notify);
  return () => {
    if (all.delete(follower) && all.size === 0) signal?.removeEventListener("abort", notify);
  };
}

/** Waits, but no longer than until `signal` aborts. */
export async function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  if (milliseconds === 0 || signal.aborted) return;
  await new Promise<void>((resolve) => {
    const timer = setTimeout(wake, Math.min(milliseconds, LONGEST_DELAY));
    const unfollow = onAbort(signal, wake);
    function wake(): void {
      clearTimeout(timer);
      unfollow();
      resolve();
    }
  });
  if (milliseconds > LONGEST_DELAY) await pause(milliseconds - LONGEST_DELAY, signal);
}
