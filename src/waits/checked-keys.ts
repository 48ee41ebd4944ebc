import type { Values } from "../context/context.js";
import { type Arm, armsOf } from "../contract/shape.js";
import type { StandardSchema } from "../contract/standard-schema.js";

/** The keys of a payload that may reach the context, where other steps trust them. */
export async function checkedKeys(
  schemas: readonly StandardSchema[],
  payload: Values,
): Promise<string[]> {
  const keys = await Promise.all(schemas.map((schema) => keysCheckedBy(schema, payload)));
  return keys.flat().filter((key) => Object.hasOwn(payload, key));
}

async function keysCheckedBy(schema: StandardSchema, payload: Values): Promise<string[]> {
  const arms = armsOf(schema);
  if (arms.some(({ others }) => others === "unknown")) {
    return Object.keys((await parsed(schema, payload)) ?? {});
  }
  // The arm that takes the payload may let through what only another one names.
  const keysIfTaken = async ({ schema: arm, keys }: Arm): Promise<readonly string[]> => {
    const own = Object.entries(payload).filter(([key]) => keys.includes(key));
    return arms.length === 1 || (await parsed(arm, Object.fromEntries(own))) ? keys : [];
  };
  return (await Promise.all(arms.map(keysIfTaken))).flat();
}

async function parsed(schema: StandardSchema, values: Values): Promise<object | undefined> {
  const result = await schema["~standard"].validate({ ...values });
  return result.issues ? undefined : Object(result.value);
}
