import type { Status } from "../outcome/status.js";

// A completed job keeps one with its ending, so this is part of the stored format too.

/** A command and its steps as plain data, with nothing of the context. What is empty is left out. */
export interface StepTree {
  name: string;
  /**
   * Its status, once it has ended. One that is `waiting` needs an event or a time, and one that is
   * `paused` a worker. Of one that is `cutOff` by a worker's death, or `unknown`, no end was stored.
   */
  state:
    | Status
    | "pending"
    | "executing"
    | "waiting"
    | "paused"
    | "undoing"
    | "skipped"
    | "cutOff"
    | "unknown";
  reason?: string;
  /** The kind of wait that it is. */
  wait?: "sleep" | "waitFor";
  /** When one that is `waiting` goes on at the latest, in ISO 8601. */
  until?: string;
  rollback?: "done" | "failed";
  /** In milliseconds. A job's tree has none. */
  runtime?: number;
  /** The reason of each attempt before the last. */
  failedAttempts?: string[];
  notes?: string[];
  /** Each as `in rollback: [Error] gateway is down`. */
  suppressed?: string[];
  /** On a job's root: why the job is stuck, was refused, or cannot be read. */
  problem?: string;
  steps?: StepTree[];
}

type Details = { [Key in keyof StepTree]?: StepTree[Key] | undefined };

export function stepTree(name: string, state: StepTree["state"], details: Details = {}): StepTree {
  const tree: StepTree = { name, state };
  for (const key in details) {
    const value = details[key as keyof Details];
    if (Array.isArray(value) ? value.length > 0 : value !== undefined)
      Reflect.set(tree, key, value);
  }
  return tree;
}

/** In a tree's words: what has become of a command's work, and the kinds of wait. */
export const ROLLBACKS: Record<string, StepTree["rollback"]> = { undone: "done", stuck: "failed" };
export const WAITS = { sleep: "sleep", event: "waitFor" } as const;
