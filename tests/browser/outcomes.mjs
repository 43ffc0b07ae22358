// Decodes the cases that comparing.py sends, one to a line, and prints the outcome of each.
//
// Usage: node outcomes.mjs MODULE

import { createHash } from "node:crypto";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const rlestream = await import(pathToFileURL(process.argv[2]));

function* cut(data, sizes) {
  for (let start = 0, turn = 0; start < data.length; turn++) {
    const size = sizes[turn % sizes.length];
    yield data.subarray(start, start + size);
    start += size;
  }
}

async function* outputsOf({ name, data, chunk_sizes: chunkSizes, max_size: maxSize }) {
  const input = Buffer.from(data, "base64");
  if (name === "decode") {
    yield rlestream.decode(input, { maxSize });
    return;
  }
  const decoder = new rlestream[name]({ maxSize });
  if (name.endsWith("Stream")) {
    const source = new ReadableStream({
      start(controller) {
        for (const chunk of cut(input, chunkSizes)) {
          controller.enqueue(chunk);
        }
        controller.close();
      },
    });
    yield* source.pipeThrough(decoder);
    return;
  }
  for (const chunk of cut(input, chunkSizes)) {
    yield* decoder.feed(chunk);
  }
  yield* decoder.flush();
}

async function outcomeOf(testCase) {
  const outcome = { arrays: [], error: null };
  const hash = createHash("sha256");
  try {
    for await (const output of outputsOf(testCase)) {
      if (output instanceof Uint8Array) {
        hash.update(output);
      } else {
        const { shape, dtype, fortranOrder, data } = output;
        outcome.arrays.push([shape, dtype, fortranOrder, data.constructor.name]);
        hash.update(data);
      }
    }
  } catch (error) {
    // The module reports a trap as a CorruptError, which could pass for the right outcome.
    if (!(error instanceof rlestream.DecodeError) || error.message.includes("caused a trap")) {
      throw error;
    }
    outcome.error = [error.name, error.offset];
  }
  return { ...outcome, digest: hash.digest("hex") };
}

for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await outcomeOf(JSON.parse(line))));
}
