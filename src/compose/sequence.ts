import type { MappedBy } from "../command/child-types.js";
import { Command } from "../command/command.js";
import { define, derive, nameOf } from "../command/definition.js";
import type { FailuresOf } from "../command/failure-types.js";
import type { Runnable } from "../command/fit-types.js";
import type { NotingKeys } from "../command/key-types.js";
import type { Empty, InstanceOf, Shaped } from "../command/shapes.js";
import type { CommandType } from "../command/types.js";
import type { AnyClass } from "../command/with-types.js";
import type { Execution } from "../execution/execution.js";
import { defect, stopWith } from "../execution/faults.js";
import { methodsOf } from "../execution/hooks.js";
import { chooseStage } from "./choose.js";
import { computeStage } from "./compute.js";
import { eachStage } from "./each.js";
import type { Flow, InitialFlow } from "./flow-types.js";
import { parallelStage } from "./parallel.js";
import { runStages } from "./run-stages.js";
import type {
  Passed,
  SequenceWith,
  WithChoice,
  WithCompute,
  WithEach,
  WithParallel,
  WithStep,
  WithStop,
} from "./sequence-types.js";
import { type Stage, setStages, stagesOf } from "./stage.js";
import type {
  AllExcused,
  Answers,
  Arm,
  Asking,
  Choice,
  ChooseOptions,
  Chosen,
  Computes,
  Covers,
  EachOptions,
  Excused,
  FitAll,
  FitArms,
  Fits,
  FitsEach,
  FitsOnce,
  Guard,
  ParallelOptions,
  Remembering,
  Seeing,
  Select,
  SequenceStepOptions,
  StepValues,
} from "./stage-types.js";
import { checkKey, stepStage } from "./step.js";
import { stopStage } from "./stop.js";

/** A command made of steps, which run in order on one context until one of them ends badly. */
export abstract class Sequence<
  Input = Empty,
  Output = Empty,
  Data extends Flow = InitialFlow<Input, Output>,
> extends Command<Input, Output, Data> {
  /** A base class with these options over this class's. This class is not changed. */
  declare static with: SequenceWith;

  /** A base class with one more step. A step whose needs are not met here does not compile. */
  static step<Base extends AnyClass, Step extends Shaped, Type = unknown>(
    this: Base,
    type: Fits<InstanceType<Base>, Step> &
      Answers<Base, FailuresOf<Step>> &
      Runnable<Type> &
      Type &
      CommandType<Step>,
  ): WithStep<Base, Step>;
  /** A base class with one more step, which has a condition, its own input or renamed outputs. */
  static step<
    Base extends AnyClass,
    Step extends Shaped,
    Input = Empty,
    If = unknown,
    Unless = unknown,
    Optional extends boolean = false,
    const Names extends Record<string, string> = Empty,
    Type = unknown,
    Seen = unknown,
    Literal extends string = never,
    IfKey = undefined,
    UnlessKey = undefined,
  >(
    this: Base,
    type: FitsOnce<Seen, InstanceType<Base>, Step, MappedBy<Input>, IfKey, UnlessKey> &
      Answers<Base, Passed<Step, Optional>> &
      Runnable<Type> &
      Type &
      CommandType<Step>,
    options:
      | (SequenceStepOptions<
          InstanceType<Base>,
          NoInfer<Step>,
          Input,
          Names,
          If,
          Unless,
          Optional,
          Literal,
          IfKey,
          UnlessKey
        > &
          NotingKeys<IfKey, UnlessKey> &
          Seeing<Seen>)
      | undefined,
  ): WithStep<Base, Excused<Step, IfKey>, MappedBy<Input>, Names, Optional, If & Unless>;
  static step(this: CommandType, type: CommandType, options: object = {}): unknown {
    const where = `${nameOf(this)}.step`;
    const stage = stepStage(where, type, options);
    checkKey(where, stage, stagesOf(this) ?? []);
    return extend(this, stage);
  }

  /** A base class with a group of steps that run at once. They must not change the same key. */
  static parallel<
    Base extends AnyClass,
    const Steps extends readonly CommandType[],
    If = unknown,
    Unless = unknown,
    IfKey = undefined,
    UnlessKey = undefined,
  >(
    this: Base,
    types: Answers<Base, FailuresOf<InstanceOf<Steps[number]>>> &
      NoInfer<FitAll<InstanceType<Base>, Steps, IfKey, UnlessKey>> &
      Steps,
    options?: ParallelOptions<InstanceType<Base>, If, Unless> & NotingKeys<IfKey, UnlessKey>,
  ): WithParallel<Base, AllExcused<Steps, IfKey>, If & Unless>;
  static parallel(this: CommandType, types: readonly CommandType[], options: object = {}): unknown {
    return extend(this, parallelStage(`${nameOf(this)}.parallel`, types, options));
  }

  /** A base class that runs a step for each entry of a list, each on a branch that is not merged. */
  static each<
    Base extends AnyClass,
    Step extends Shaped,
    Entry extends StepValues<Literal> = Empty,
    Collect extends string = never,
    If = unknown,
    Unless = unknown,
    Optional extends boolean = false,
    Type = unknown,
    Seen = unknown,
    Literal extends string = never,
    IfKey = undefined,
    UnlessKey = undefined,
  >(
    this: Base,
    type: FitsEach<Seen, InstanceType<Base>, Step, Entry, IfKey, UnlessKey> &
      Answers<Base, Passed<Step, Optional>> &
      Runnable<Type> &
      Type &
      CommandType<Step>,
    options: EachOptions<
      InstanceType<Base>,
      Entry,
      Collect,
      If,
      Unless,
      Optional,
      IfKey,
      UnlessKey
    > &
      NotingKeys<IfKey, UnlessKey> &
      Seeing<Seen>,
  ): WithEach<Base, Excused<Step, IfKey>, Entry, Collect, Optional, If & Unless>;
  static each(this: CommandType, type: CommandType, options: object): unknown {
    return extend(this, eachStage(`${nameOf(this)}.each`, type, options));
  }

  /** A base class that runs the arm that a key or a function picks. What all arms give is certain. */
  static choose<
    Base extends AnyClass,
    Arms extends Record<keyof Arms, Arm>,
    Key extends Choice = Choice,
    Otherwise extends Arm = never,
    const Tag = undefined,
  >(
    this: Base,
    select: Select<InstanceType<Base>, Key, Tag>,
    arms: Covers<Arms, Chosen<InstanceType<Base>, Key, Tag>, Otherwise> &
      Answers<Base, FailuresOf<InstanceOf<Arms[keyof Arms] | Otherwise>>> &
      NoInfer<FitArms<InstanceType<Base>, Arms, Key, Tag>> &
      Arms,
    options?: ChooseOptions<
      InstanceType<Base>,
      NoInfer<Arms>,
      NoInfer<Key>,
      NoInfer<Tag>,
      Otherwise
    >,
  ): WithChoice<Base, Arms[keyof Arms] | Otherwise>;
  static choose(this: CommandType, select: unknown, arms: unknown, options: object = {}): unknown {
    return extend(this, chooseStage(`${nameOf(this)}.choose`, select, arms, options));
  }

  /** A base class with a step that has no class and no undo. Its values are added to the context. */
  static compute<Base extends AnyClass, Returned = undefined>(
    this: Base,
    values: Asking<InstanceType<Base>, Computes<InstanceType<Base>, Returned> & Returned>,
  ): WithCompute<Base, Returned> & Remembering<Returned>;
  static compute(this: CommandType, compute: unknown): unknown {
    return extend(this, computeStage(`${nameOf(this)}.compute`, compute));
  }

  /** A base class that ends here, in success, when the condition holds. */
  static stopIf<Base extends AnyClass>(
    this: Base,
    condition: Guard<InstanceType<Base>>,
  ): WithStop<Base>;
  static stopIf(this: CommandType, condition: unknown): unknown {
    return extend(this, stopStage(`${nameOf(this)}.stopIf`, condition));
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
    stepsThatMayFail: () => stages.flatMap(({ optional, types }) => (optional ? [] : types)),
  });
  links.add(link);
  setStages(link, stages);
  return link;
}

function bodyOf(stages: readonly Stage[]): (sequence: Execution) => Promise<void> {
  return (sequence) => {
    if (methodsOf(sequence.command).execute === Sequence.prototype.execute)
      return runStages(sequence, stages);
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
