import { Sequence } from "behest";
import { sleep, waitFor } from "behest/waits";
import { z } from "zod";
import { A, B } from "../commands.js";

export class Paid extends waitFor({ output: z.object({ paymentId: z.string() }) }) {}
export class Approved extends waitFor({ within: ({ within = 86_400_000 }) => within }) {}
export class CoolOff extends sleep({ days: 365 }) {}

export class Order extends Sequence.step(A).step(Paid).step(B) {}
export class Approval extends Sequence.step(A).step(Approved).step(B) {}
export class Trial extends Sequence.step(A).step(CoolOff).step(B) {}
export class Instalments extends Sequence.each(Paid, {
  inputs: ({ count }) => Array.from({ length: count }, () => ({})),
  collect: "paid",
}) {}

export const commands = [Order, Approval, Trial, Instalments];
