/** Rejects when the signal aborts, as `fetch` does. The request goes on. */
function heeding(signal, request) {
  if (!signal) return request();
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    signal.addEventListener("abort", abort);
    request()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}

/**
 * A provider that takes idempotency keys, loses replies and answers late. A repeated key gets the
 * first reply. After a refund, one that `replays` still gives that reply; any other charges anew.
 */
export class Provider {
  #byKey = new Map();
  #cancelled = new Set();

  constructor(world, kind, { replays }) {
    this.world = world;
    this.kind = kind;
    this.replays = replays;
  }

  async request(item, key, signal) {
    const { awaited } = this.world;
    let effect;
    awaited.push(key);
    try {
      effect = await heeding(signal, () => this.#serve(item, key));
    } finally {
      awaited.splice(awaited.indexOf(key), 1);
    }
    effect.replies++;
    this.world.cutOff?.delete(key);
    this.world.note(`the reply ${effect.id} reaches ${item}`);
    return effect.id;
  }

  async #serve(item, key) {
    const { world } = this;
    await world.reach(this.kind, item);
    let effect = this.#byKey.get(key);
    if (effect && effect.item !== item)
      world.misuses.push(`${effect.item} and ${item} share ${key}`);
    if (effect && (effect.stands || this.replays))
      world.note(`${key} is answered with ${effect.id}`);
    else if (this.#cancelled.has(key)) throw world.trouble(`${key} has been cancelled`);
    else effect = world.make(this.kind, item, { key, replies: 0, refunds: 0 });
    this.#byKey.set(key, effect);
    await world.travel();
    if (world.jinxed.delete(item) || world.isUnlucky())
      throw world.trouble(`the reply ${effect.id} is lost`);
    return effect;
  }

  /** Each try that was told of a charge may refund it once. */
  refund(item, id) {
    const { world } = this;
    const refund = () => {
      const charge = world.find(id);
      if (charge?.item !== item) world.misuses.push(`the undo of ${item} refunds ${id}`);
      else if (++charge.refunds > charge.replies) world.repeated(`${id} is refunded twice`);
      if (charge) charge.stands = false;
      world.note(`${id} is refunded`);
    };
    return world.undo(item, refund, { losesReplies: true });
  }

  refundByKey(item, key, { forGood = false } = {}) {
    const refund = () => {
      const charge = this.#byKey.get(key);
      if (charge) charge.stands = false;
      if (forGood) this.#cancelled.add(key);
      this.world.note(
        `${charge?.id ?? "nothing"} is refunded by ${key}${forGood ? ", for good" : ""}`,
      );
    };
    return this.world.undo(item, refund, { losesReplies: true });
  }

  /** Also refuses a request under the key that is still on its way. */
  cancel(item, key) {
    return this.refundByKey(item, key, { forGood: true });
  }
}

/** A request with no key holds one more. It may be slow, but its replies arrive. */
export class Stock {
  constructor(world) {
    this.world = world;
  }

  /** Gives `undefined` when there is none left. */
  async hold(item, signal, key) {
    const { world } = this;
    await world.reach("stock", item);
    signal?.throwIfAborted();
    const held = key && world.effects.find((each) => each.key === key && each.stands);
    if (held && held.item !== item) world.misuses.push(`${held.item} and ${item} share ${key}`);
    if (!held && world.isUnlucky()) return world.note(`${item} is out of stock`);
    const hold = held || world.make("hold", item, { key, replies: 0, releases: 0 });
    await world.travel();
    hold.replies++;
    return hold.id;
  }

  /** Each try that was told of a hold may release it once. */
  release(item, id) {
    const { world } = this;
    return world.undo(item, () => {
      const hold = world.find(id);
      if (hold?.item !== item) world.misuses.push(`the undo of ${item} releases ${id}`);
      else if (++hold.releases > hold.replies) world.repeated(`${id} is released twice`);
      if (hold) hold.stands = false;
      world.note(`${id} is released`);
    });
  }
}
