import { COUNT, checkOptions } from "../command/check-options.js";
import { CONDITION_RULES, checkCommandType, STEP_RULES } from "../command/children.js";
import { Command } from "../command/command.js";
import { define, derive, nameOf } from "../command/definition.js";
import type { Empty } from "../command/shapes.js";
import type { AnyClass } from "../command/with-types.js";
import { kindOf } from "../context/context.js";
import type { Execution } from "../execution/execution.js";
import type { CommandType } from "../execution/scope.js";
import { defect, stopWith } from "../execution/verdicts.js";
import type { Fits, Flow, InitialFlow } from "./flow-types.js";
import { runStages } from "./run-stages.js";
import type {
  ComputedInput,
  FitAll,
  FixedInput,
  Guard,
  ParallelOptions,
  SequenceStepOptions,
  SequenceWith,
  WithParallel,
  WithStep,
  WithStop,
} from "./sequence-types.js";
import { type Stage, setStages, stagesOf } from "./stage.js";

/** A command made of steps, which run in order on one context until one of them ends badly. */
export abstract class Sequence<
  Input = Empty,
  Output = Empty,
  Data extends Flow = InitialFlow<Input, Output>,
> extends Command<Input, Output, Data> {
  declare static with: SequenceWith & typeof Command.with;

  /** A base class with one more step. A step whose needs are not met here does not compile. */
  static step<
    Base extends AnyClass,
    Step extends Command,
    Mapped,
    If = unknown,
    Unless = unknown,
    Optional extends boolean = false,
  >(
    this: Base,
    type: CommandType<Step>,
    options: SequenceStepOptions<Guard<InstanceType<Base>, NoInfer<Step>>, If, Unless, Optional> &
      ComputedInput<InstanceType<Base>, NoInfer<Step>, Mapped>,
  ): WithStep<Base, Step, Mapped, Optional, If & Unless>;
  /** A base class with one more step. A step whose needs are not met here does not compile. */
  static step<
    Base extends AnyClass,
    Step extends Command,
    Mapped = Empty,
    If = unknown,
    Unless = unknown,
    Optional extends boolean = false,
  >(
    this: Base,
    type: CommandType<Step> & NoInfer<Fits<InstanceType<Base>, Step, Mapped>>,
    options?: SequenceStepOptions<Guard<InstanceType<Base>, NoInfer<Step>>, If, Unless, Optional> &
      FixedInput<Mapped>,
  ): WithStep<Base, Step, Mapped, Optional, If & Unless>;
  static step(this: CommandType, type: CommandType, options: object = {}): unknown {
    const where = `${nameOf(this)}.step`;
    checkCommandType(where, type);
    checkOptions(where, options, STEP_RULES);
    return extend(this, { ...options, kind: "step", type });
  }

  /** A base class with a group of steps that run at once. They must not change the same key. */
  static parallel<
    Base extends AnyClass,
    const Steps extends readonly CommandType[],
    If = unknown,
    Unless = unknown,
  >(
    this: Base,
    types: Steps & NoInfer<FitAll<InstanceType<Base>, Steps>>,
    options?: ParallelOptions<Guard<InstanceType<Base>>, If, Unless>,
  ): WithParallel<Base, Steps, If & Unless>;
  static parallel(this: CommandType, types: readonly CommandType[], options: object = {}): unknown {
    const where = `${nameOf(this)}.parallel`;
    if (!Array.isArray(types)) {
      throw new TypeError(`${where}: expected an array of command classes, got ${kindOf(types)}`);
    }
    for (const type of types) checkCommandType(where, type);
    checkOptions(where, options, { ...CONDITION_RULES, concurrency: COUNT });
    return extend(this, { ...options, kind: "parallel", types: [...types] });
  }

  /** A base class that ends here, in success, when the condition holds. */
  static stopIf<Base extends AnyClass>(
    this: Base,
    condition: Guard<InstanceType<Base>>,
  ): WithStop<Base>;
  static stopIf(this: CommandType, condition: unknown): unknown {
    if (typeof condition !== "function") {
      throw new TypeError(`${nameOf(this)}.stopIf: expected a function, got ${kindOf(condition)}`);
    }
    return extend(this, { kind: "stop", when: condition as () => unknown });
  }

  /** A sequence runs its steps in place of this method, which must not be overridden. */
  execute(): undefined {
    throw new TypeError("A sequence runs through call(), not execute()");
  }

  static {
    Object.defineProperty(this, "name", { value: "Sequence" });
    define(this, { steps: bodyOf([]) });
    setStages(this, []);
  }
}

/** The classes made by `extend`, which add nothing but stages. */
const links = new WeakSet<CommandType>();

function extend(base: CommandType, stage: Stage): CommandType {
  const stages = [...(stagesOf(base) ?? []), stage];
  // Replacing the last link, not extending it, keeps method lookup as quick at 1,000 steps as at 1.
  const link = derive(links.has(base) ? Object.getPrototypeOf(base) : base, {
    steps: bodyOf(stages),
  });
  links.add(link);
  setStages(link, stages);
  return link;
}

function bodyOf(stages: readonly Stage[]): (sequence: Execution) => Promise<void> {
  return (sequence) => {
    if (sequence.command.execute === Sequence.prototype.execute) return runStages(sequence, stages);
    const advice = "add a step, or extend Command and use this.step";
    throw stopWith(
      sequence,
      defect(
        sequence,
        `${sequence.plan.name} is a sequence and must not override execute(): ${advice}`,
      ),
    );
  };
}
