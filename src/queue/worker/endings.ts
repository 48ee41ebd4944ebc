import type { Server } from "../servers/server.js";

// A job that ends or parks in this process wakes those who wait for it here. All others find out by asking.

/** It is given the packed outcome, if the job was completed by a worker of the same queue. */
type Listener = (outcome?: string) => void;

const listeners = new Map<string, Map<Listener, Server>>();
const working = new WeakSet<Server>();

export function noteWorker(server: Server): void {
  working.add(server);
}

export function hasWorker(server: Server): boolean {
  return working.has(server);
}

/** Gives the function that stops listening. */
export function onEnding(server: Server, id: string, listener: Listener): () => void {
  const all = listeners.get(id) ?? new Map();
  listeners.set(id, all.set(listener, server));
  return () => {
    if (all.delete(listener) && all.size === 0) listeners.delete(id);
  };
}

/** Another `Server` may be the same queue, or just have a job of the same id. */
export function announceEnding(server: Server, id: string, outcome?: string): void {
  for (const [listener, own] of listeners.get(id) ?? []) {
    listener(own === server ? outcome : undefined);
  }
}
