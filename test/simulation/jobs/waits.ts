import { sleep, waitFor } from "behest/waits";
import { executionOf } from "../../../src/execution/hooks.js";
import { nameOf } from "../entries.js";
import { idKey, itemKey, schemaOf } from "../steps.js";

// The waits of a flow. Each tells the world's `watch` what becomes of it.

export const isWait = ({ work }) => work === "Sleep" || work === "WaitFor";

/** A function that gives a time has no services, so it finds the world of the latest wait here. */
let world;

const TIMES = {
  milliseconds: (length) => length,
  units: (length) => ({ seconds: length / 1000 }),
  date: (length) => new Date(Date.now() + length),
};

export function waitClass({ work, slot, style, length, timeAs, hasUndo, isWatched }) {
  const itemIn = (values) => nameOf(values[itemKey(slot)]);
  const time = (context) => {
    world.watch.see(itemIn(context), "begins", { deadline: world.clock.now + length });
    return TIMES[timeAs](length);
  };
  const output = schemaOf(style, idKey(slot));
  const within = length === undefined ? undefined : time;

  class Wait extends (work === "Sleep" ? sleep(time) : waitFor({ output, within })) {
    async execute() {
      ({ world } = this.services);
      const { watch } = world;
      const item = itemIn(this.input);
      const execution = executionOf(this);
      watch.see(item, "is reached");
      try {
        await super.execute();
      } catch (error) {
        const hasTimedOut = execution.outcome.verdict?.reason === "timedOut";
        if (!execution.isSuspended) watch.see(item, hasTimedOut ? "times out" : "is stopped");
        throw error;
      }
      if (execution.isSuspended) return;
      if (work === "Sleep") watch.see(item, "has slept");
      else watch.see(item, "takes", { event: this.context[idKey(slot)] });
    }
  }
  if (isWatched) {
    Wait.prototype.onAfterExecution = async function () {
      const { world } = this.services;
      const result = world.watch.confirm(itemIn(this.input));
      await world.travel();
      if (result && !this.signal.aborted) result.isThroughHook = true;
    };
  }
  if (hasUndo) {
    Wait.prototype.rollback = async function () {
      const { world } = this.services;
      await world.travel();
      const event = work === "Sleep" ? undefined : this.output[idKey(slot)];
      world.watch.see(itemIn(this.input), "is undone", { event });
    };
  }
  return Wait;
}
