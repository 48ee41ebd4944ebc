import { randomUUID } from "node:crypto";
import { Sequence } from "behest";
import { z } from "zod";
import * as flows from "./flows.js";
import { Charge, Check, Mail, Save, Ship } from "./steps.js";

const order = Sequence.step(Charge).step(Ship);
const checkedOrder = Sequence.step(Check).step(Charge).step(Ship);
const chargedAs = (chargeId) => Sequence.step(Charge, { output: { chargeId } }).step(Ship);
const chargedUnder = (key) => Sequence.step(Charge, { key }).step(Ship);
const collectedAs = (collect) => Sequence.each(Charge, { inputs: () => [{}], collect }).step(Ship);
const taking = (shape) =>
  Sequence.with({ input: z.object(shape) })
    .step(Check)
    .step(Save)
    .step(Ship);

/** Each flow before a deploy, and after it. */
const changes = {
  GainsFirstStep: [order, checkedOrder],
  KeptAsEarlier: [order, checkedOrder],
  GainsInnerStep: [order, checkedOrder].map((inner) => Sequence.step(named("Inner", inner))),
  GainsLastStep: [order, order.step(Mail)],
  LosesLastStep: [order.step(Mail), order],
  SwapsNextStep: [order, Sequence.step(Charge).step(Mail)],
  RenamesOutput: [chargedAs("depositId"), chargedAs("paymentId")],
  RenamesList: [collectedAs("deposits"), collectedAs("payments")],
  ChangesKey: [chargedUnder("deposit"), chargedUnder("payment")],
  SwapsSteps: [Sequence.step(Save).step(Ship), order],
  GainsDefault: [taking({}), taking({ currency: z.string().default("EUR") })],
  GainsDrawnDefault: [taking({}), taking({ orderId: z.string().default(() => randomUUID()) })],
};

function named(name, Flow) {
  return class extends Flow {
    static commandName = name;
  };
}

const versions = (index) =>
  Object.fromEntries(
    Object.entries(changes).map(([name, both]) => [name, named(name, both[index])]),
  );

export const [before, after] = [versions(0), versions(1)];

const unchanged = [Charge, ...Object.values(flows).filter((value) => typeof value === "function")];

/** What each release gives to `createQueue`. */
export const releases = {
  before: { commands: [...unchanged, ...Object.values(before)] },
  after: { commands: [...unchanged, ...Object.values(after)], earlier: [before.KeptAsEarlier] },
};
