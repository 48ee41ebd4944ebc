import { createRequire } from "node:module";
import type * as BullMQ from "bullmq";

export type BullModule = typeof BullMQ;

export function loadBullMQ(...drivers: ("pg" | "ioredis")[]): BullModule {
  const missing = ["bullmq", ...drivers].filter((name) => !isInstalled(name));
  if (missing.length === 0) return load("bullmq") as BullModule;
  throw new Error(
    `behest/queue needs ${missing.join(" and ")}: run npm install ${missing.join(" ")}`,
  );
}

export function loadIfInstalled(name: string): unknown {
  return isInstalled(name) ? load(name) : undefined;
}

export function load(name: string): unknown {
  return createRequire(import.meta.url)(name);
}

function isInstalled(name: string): boolean {
  try {
    return Boolean(createRequire(import.meta.url).resolve(name));
  } catch {
    return false;
  }
}
