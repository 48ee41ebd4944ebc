import { applyOptions, instantiate } from "../command/calling.js";
import type { Values } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import type { CommandType } from "../execution/scope.js";
import { start } from "../execution/start.js";
import { fromSafeName } from "../text/safe-name.js";
import type { Catalogue } from "./catalogue.js";
import { stepAround } from "./crashes.js";
import {
  type Checkpoint,
  checkFormat,
  FORMAT,
  type StoredJob,
  type StoredOutcome,
} from "./format.js";
import { JobJournal, type Shelf } from "./journal.js";
import type { Lease } from "./lease.js";
import { outcomeWithoutRunning, storedOutcome } from "./outcome.js";
import { pack, unpack } from "./pack.js";
import { Restoration } from "./restore.js";
import type { Workshop } from "./workshop.js";

/**
 * Runs a job from where it stands to its outcome. `crashes` is how often it has lost a worker.
 * It throws, before any step, only on a job that this worker must not run.
 */
export async function runJob(
  stored: StoredJob,
  crashes: number,
  lease: Lease,
  workshop: Workshop,
): Promise<StoredOutcome> {
  const { catalogue, services, maxPayloadBytes: limit } = workshop;
  const type = typeOf(stored, catalogue);
  const { command, cmdId } = stored;
  const outline = catalogue.outlineOf(type);
  // Crashes are counted from the job's last progress, and not from just any write.
  let counted = stored.crashes ?? 0;
  const shelf: Shelf = {
    lease,
    put(checkpoint, isProgress) {
      if (isProgress) counted = crashes;
      return lease.write({ format: FORMAT, command, cmdId, outline, crashes: counted, checkpoint });
    },
  };

  let checkpoint =
    stored.checkpoint === undefined ? undefined : (unpack(stored.checkpoint) as Checkpoint);
  const payload = checkpoint ? {} : (unpack(stored.payload ?? "") as Values);
  const crashesHere = crashes - counted;
  if (crashesHere >= workshop.maxCrashes) {
    checkpoint ??= {
      root: { name: fromSafeName(command), slot: "", index: 1, context: { values: payload } },
      suppressed: [],
    };
    if (!stepAround(checkpoint, crashesHere)) return outcomeWithoutRunning(checkpoint, cmdId);
    await shelf.put(pack(checkpoint), true);
  }

  const prepare = (root: Execution): void => {
    root.cancellation = lease;
    applyOptions(root, { services, cmdId });
  };
  const root = checkpoint
    ? new Restoration(catalogue).root(type, checkpoint.root, prepare)
    : instantiate(type, payload);
  if (!checkpoint) prepare(root);
  const journal = new JobJournal(root, shelf, workshop, checkpoint);
  // It rejects only under `rethrow`, and the outcome holds that exception too.
  await start(root).catch(() => undefined);
  return storedOutcome(root, journal.suppressed, limit);
}

function typeOf(stored: StoredJob, catalogue: Catalogue): CommandType {
  checkFormat(stored);
  const name = fromSafeName(stored.command);
  const type = catalogue.listed(name);
  if (!type) throw new Error(`${name} is not among this worker's commands`);
  if (stored.outline !== undefined && stored.outline !== catalogue.outlineOf(type)) {
    throw new Error(`the steps of ${name} have changed since its checkpoint was saved`);
  }
  return type;
}
