import "reflect-metadata";
import { Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { CommandBus, CommandHandler, CqrsModule } from "@nestjs/cqrs";
import { steps, throwDeclined, withFourth } from "../work.js";
import {
  applicationSteps,
  hookedSteps,
  inOrder,
  logging,
  mappedSteps,
  wrapped,
} from "./hand-written.js";

// Each step and undo is a command on the bus. The bus has no sequences, so the loop is hand-written.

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

const dispatching = (all) =>
  inOrder(all.map(({ execute, undo }) => ({ execute: onBus(execute), undo: undo && onBus(undo) })));

export const cases = {
  application: wrapped(dispatching(applicationSteps)),
  hooks: dispatching(hookedSteps),
  mapped: dispatching(mappedSteps),
  logged: logging(onBus(steps[0].execute)),
  bare: dispatching(steps),
  halt: dispatching(withFourth(throwDeclined)),
  failure: dispatching(withFourth(async () => false)),
};

export { read } from "./hand-written.js";

class Application {}
Module({ imports: [CqrsModule.forRoot()], providers })(Application);
const application = await NestFactory.createApplicationContext(Application, { logger: false });
const bus = application.get(CommandBus);
