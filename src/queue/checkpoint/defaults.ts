import { applyOptions, instantiate } from "../../command/calling.js";
import { planOf } from "../../command/definition.js";
import type { Values } from "../../context/context.js";
import { unpack } from "../stored/pack.js";
import type { Update } from "../stored/record.js";
import type { Checkpoint } from "./checkpoint.js";
import type { JobHost, JobInput } from "./host.js";

/** Gives a job that has begun the keys that its root's schema has gained since, with their defaults. */
export async function gainedDefaults(
  { root, contexts }: Checkpoint,
  { type, payload, cmdId }: JobInput,
  { services }: JobHost,
): Promise<Update | undefined> {
  const { contract, steps } = planOf(type);
  if (!root || root.ended || root.running || !contract.parses || payload === undefined)
    return undefined;
  // A unit that has no parsed input yet will parse its own.
  if (root.unit && !root.opened && !root.input) return undefined;
  const saved = (root.input?.value ?? {}) as Values;
  if (contract.inputKeys.every((key) => key in saved)) return undefined;

  const { workspace, command } = withServices();
  const parsed = await Promise.resolve()
    .then(() => contract.parseInput(workspace.context, true, command))
    .catch(() => undefined);
  if (!parsed || parsed.issues) return undefined;
  const gained = Object.entries(parsed.value ?? {}).filter(([key]) => !(key in saved));
  if (gained.length === 0) return undefined;

  const withGained = (values: Values): Values => ({ ...Object.fromEntries(gained), ...values });
  return {
    commands: [{ ...root, input: { value: withGained(saved) } }],
    contexts: [...(steps ? contexts.values() : [])].map(({ values, base, ...rest }) => ({
      ...rest,
      values: withGained(values),
      ...(base && { base: withGained(base) }),
    })),
  };

  function withServices(): ReturnType<typeof instantiate> {
    const fresh = instantiate(type, unpack(payload as string));
    applyOptions(fresh, { services, cmdId });
    return fresh;
  }
}
