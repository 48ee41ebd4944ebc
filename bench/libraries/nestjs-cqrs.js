import "reflect-metadata";
import { Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { CommandBus, CommandHandler, CqrsModule } from "@nestjs/cqrs";
import { nothing, steps, throwDeclined, validated } from "../work.js";
import { inOrder } from "./floor.js";

// Each step and undo is a command on the bus. The bus has no sequences, so the loop is the floor's.

const providers = [];

function onBus(work) {
  class Message {
    constructor(state) {
      this.state = state;
    }
  }
  class Handler {
    execute(message) {
      return work(message.state);
    }
  }
  CommandHandler(Message)(Handler);
  providers.push(Handler);
  return (state) => bus.execute(new Message(state));
}

const dispatched = steps.map(({ execute, undo }) => ({
  execute: onBus(execute),
  undo: onBus(undo),
}));

export const cases = {
  noop: onBus(nothing),
  input: onBus(validated),
  sequence: inOrder(dispatched),
  halt: inOrder(dispatched.with(3, { execute: onBus(throwDeclined) })),
  failure: inOrder(dispatched.with(3, { execute: onBus(async () => false) })),
};

export { read } from "./floor.js";

class Application {}
Module({ imports: [CqrsModule.forRoot()], providers })(Application);
const application = await NestFactory.createApplicationContext(Application, { logger: false });
const bus = application.get(CommandBus);
