import type { Finished } from "behest";
import type { Checkout } from "./checkout.js";

/** What the buyer is told. A step that declares a new failure stops this from compiling. */
export function answerTo(checkout: Finished<Checkout>): string {
  return checkout.match({
    success: ({ context }) => `Thank you. That makes ${money(context.total)}.`,
    noop: () => "This order is paid already.",
    invalid: () => "Please check your order.",
    failure: {
      notSold: ({ metadata }) => `We do not sell ${metadata.sku}.`,
      outOfStock: ({ metadata }) => `We have only ${metadata.left} of ${metadata.sku}.`,
      declined: () => "Your card was declined.",
      overLimit: ({ metadata }) => `We invoice up to ${money(metadata.limit)}.`,
      paidMeanwhile: () => "This order is paid already.",
    },
    otherwise: () => "Something went wrong. Please try again.",
  });
}

function money(cents: number): string {
  return (cents / 100).toFixed(2);
}
