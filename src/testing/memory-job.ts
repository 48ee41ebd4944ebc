import type { Replacements } from "../command/call-types.js";
import type { CallOptions } from "../command/calling.js";
import { nameOf } from "../command/definition.js";
import type { CommandType } from "../command/types.js";
import { newId } from "../execution/id.js";
import { Cancellation } from "../policies/cancellation.js";
import { unlisted } from "../queue/checkpoint/catalogue.js";
import { DEFAULTS, entryFor } from "../queue/checkpoint/host.js";
import {
  Catalogue,
  type JobHost,
  payloadFor,
  runSaved,
  unpack,
  type Written,
} from "../queue/checkpoint/index.js";
import { History } from "../queue/stored/history.js";
import type { Inbox } from "../queue/stored/inbox.js";

type Options = Pick<CallOptions, "services" | "skip" | "replace" | "use">;

/** A job whose log is in memory, and the host of each of its turns. Its limits are a queue's defaults. */
export class MemoryJob implements JobHost {
  readonly maxPayloadBytes = DEFAULTS.maxPayloadBytes;
  readonly maxJobBytes = DEFAULTS.payloadsPerJob * DEFAULTS.maxPayloadBytes;
  readonly parkAfter = DEFAULTS.lockDuration;
  readonly catalogue: Catalogue;
  readonly services: Options["services"];
  readonly cancellation = new Cancellation();
  /** What a worker would have told `onError`. */
  readonly reports: Error[] = [];
  handOver = new Cancellation();
  lost = false;
  readonly #history = new History();
  readonly #lingering: Promise<unknown>[] = [];
  #outcome = "";

  constructor(
    private readonly type: CommandType,
    commands: readonly CommandType[],
    readonly doubles: Options,
  ) {
    this.catalogue = new CatalogueWithDoubles([type, ...commands], doubles.replace ?? []);
    this.services = doubles.services;
  }

  get turns(): number {
    return this.#history.turn;
  }

  get inbox(): Inbox {
    return this.#history.inbox;
  }

  /** Gives its outcome. Each turn starts from the records alone, and a job that parks is woken at once. */
  async run(context: unknown): Promise<unknown> {
    const { type } = this;
    const history = this.#history;
    const payload = await payloadFor(type, context, this.maxPayloadBytes);
    const job = { type, cmdId: newId(), payload, checkpoint: undefined, stages: history.stages };
    while (!this.#outcome) {
      history.add({ is: "turn", turn: history.turn + 1, stalls: 0 });
      this.handOver = new Cancellation();
      this.lost = false;
      const ending = await runSaved({ ...job, records: [...history.records] }, this, {
        do: "goOn",
      });
      if (ending.kind === "ended") this.#outcome ||= ending.outcome;
      if (ending.kind === "paused" && ending.delay > 0) history.add({ is: "wake", sent: newId() });
      await this.outwaitLateWork();
    }
    return unpack(this.#outcome);
  }

  async outwaitLateWork(): Promise<void> {
    while (this.#lingering.length > 0) await Promise.all(this.#lingering.splice(0));
  }

  async append(written: readonly Written[]): Promise<void> {
    const history = this.#history;
    for (const each of written) {
      history.add(...entryFor(each, history, () => history.records.length));
    }
  }

  async endAgain({ outcome }: { outcome: string }): Promise<void> {
    this.#outcome = outcome;
  }

  report(error: Error): void {
    this.reports.push(error);
  }

  linger(body: Promise<unknown>): void {
    this.#lingering.push(body);
  }

  // No one else writes to the log during a turn.
  async catchUp(): Promise<void> {}
  onNews(): void {}
}

/** A double counts as listed if the class that it replaces is. */
class CatalogueWithDoubles extends Catalogue {
  constructor(
    commands: readonly CommandType[],
    private readonly pairs: Replacements,
  ) {
    super(commands);
  }

  override reachable(name: string): CommandType | undefined {
    return this.#pairFor(name)?.[1] ?? super.reachable(name);
  }

  override finds(type: CommandType, warn: (error: Error) => void): boolean {
    const [real] = this.#pairFor(nameOf(type)) ?? [];
    if (!real) return super.finds(type, warn);
    const isListed = super.reachable(nameOf(real)) === real;
    if (!isListed) warn(unlisted(nameOf(real)));
    return isListed;
  }

  #pairFor(name: string): Replacements[number] | undefined {
    return this.pairs.find(([, double]) => nameOf(double) === name);
  }
}
