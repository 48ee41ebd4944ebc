import type { Parked } from "../../execution/journal.js";
import { isDigests, printsOf } from "../stored/format-2.js";
import {
  isPending,
  type SavedCommand,
  type SavedCommit,
  type SavedContext,
  type SavedSuppression,
  type SavedWait,
  type Update,
} from "../stored/record.js";

/** Where a job stands: the sum of its records. */
export class Checkpoint {
  readonly commands = new Map<number, SavedCommand>();
  readonly contexts = new Map<number, SavedContext>();
  readonly keys = new Map<string, number>();
  readonly lists = new Map<string, string[]>();
  readonly used = new Map<string, number>();
  readonly parked = new Map<string, Parked>();
  /** The commits of the units that have not ended, and the keys of all that are known to have happened. */
  readonly commits = new Map<string, SavedCommit>();
  readonly committed = new Set<string>();
  readonly waits = new Map<string, SavedWait>();
  suppressed: SavedSuppression[] = [];
  started = 1;

  get root(): SavedCommand | undefined {
    return this.commands.get(1);
  }

  get owesUndos(): boolean {
    return [...this.commands.values()].some(({ owed }) => owed);
  }

  /** Whether it has steps that have not ended, and each is a wait that has got nothing yet. */
  get isOnlyWaiting(): boolean {
    const open = [...this.waits.values()].filter(isPending);
    const waiting = new Set(open.map(({ by }) => Number.parseInt(by, 10)));
    const units = [...this.commands.values()].filter(({ unit }) => unit);
    return units.length > 0 && units.every(({ index }) => waiting.has(index));
  }

  /** Whether the root's own transaction is among these commits, so that the job's work is done. */
  hasRootAmong(keys: Iterable<string>): boolean {
    return [...keys].some((key) => this.commits.get(key)?.finished.index === 1);
  }

  /** Those that only the database can tell of. */
  get openCommits(): SavedCommit[] {
    return [...this.commits.values()].filter(({ key }) => !this.committed.has(key));
  }

  apply(update: Update): void {
    if (update.anew) {
      for (const map of [this.commands, this.contexts, this.parked, this.commits]) map.clear();
      // Indexes are given out again, so no wait may take an earlier time-out for its own.
      for (const [key, wait] of this.waits) this.waits.set(key, { ...wait, by: "" });
      this.suppressed = [];
      this.started = 1;
    }
    for (const command of update.commands ?? []) this.commands.set(command.index, command);
    for (const context of update.contexts ?? []) this.contexts.set(context.id, context);
    for (const [path, generation] of update.keys ?? []) this.keys.set(path, generation);
    for (const [path, generation] of update.used ?? []) this.used.set(path, generation);
    for (const [path, prints] of update.lists ?? []) {
      this.lists.set(path, isDigests(prints) ? printsOf(this, path) : prints);
    }
    for (const [path, parked] of update.parked ?? []) {
      if (parked) this.parked.set(path, parked);
      else this.parked.delete(path);
    }
    for (const [key, wait] of update.waits ?? []) this.waits.set(key, wait);
    if (update.commit) this.commits.set(update.commit.key, update.commit);
    for (const key of update.committed ?? []) this.committed.add(key);
    for (const key of update.closedCommits ?? []) this.commits.delete(key);
    const { forgiven, suppressed = [] } = update;
    if (forgiven) {
      this.suppressed = this.suppressed.filter(
        ({ command, phase }) => phase !== "rollback" || !forgiven.includes(command),
      );
    }
    for (const each of suppressed) this.suppressed.push(each);
    this.started = Math.max(this.started, update.started ?? 1);
  }
}
