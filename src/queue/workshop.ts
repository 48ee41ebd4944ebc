import type { Services } from "../context/services.js";
import type { Catalogue } from "./catalogue.js";

/** What a worker gives to each job that it runs. */
export interface Workshop {
  readonly catalogue: Catalogue;
  readonly services: Partial<Services> | undefined;
  readonly maxCrashes: number;
  readonly maxPayloadBytes: number;
  /** Tells the user of a trouble that is the worker's, and no job's outcome. */
  report(error: Error): void;
  /** Makes `close()` wait for a body that runs on after its job has ended. */
  linger(body: Promise<unknown>): void;
}
