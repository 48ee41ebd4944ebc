import type { BackendFactory, QueueBaseOptions } from "bullmq";
import type { BullModule } from "./peers.js";

/** What differs between Redis, PostgreSQL and PGlite. */
export interface Driver {
  readonly bullmq: BullModule;
  /** For messages, so with no password. */
  readonly address: string;
  /** The queue's name in BullMQ. */
  readonly name: string;
  /** Makes a database in this process ready. That is work and not silence, so it has no timeout. */
  start?(): Promise<void>;
  open(): Connections;
}

export type Role = "producer" | "worker";

/** The connections of one queue's producer and workers. */
export interface Connections {
  readonly backend: BackendFactory | undefined;
  optionsFor(role: Role): QueueBaseOptions;
  /** Makes the server ready for BullMQ. */
  prepare(): Promise<void>;
  /** Keeps other processes from a task of that name, where BullMQ's requests could interleave. */
  alone<Value>(name: string, task: () => Promise<Value>): Promise<Value>;
  /** Closing BullMQ's clients leaves these open. */
  close(): Promise<void>;
}

export interface DriverSettings {
  /** A safe name. */
  readonly name: string;
  readonly prefix: string | undefined;
  readonly timeout: number;
}

/** `scheme://host:port` */
export function addressOf(url: string): string {
  const [, scheme, host] = /^(\w+:)\/\/(?:.*@)?([^/?#]*)/.exec(url) ?? [];
  return scheme ? `${scheme}//${host}` : "the given address";
}

export function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]);
}
