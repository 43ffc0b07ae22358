// Draws the label maps that server.py sends, and says how the feed ended.

import { ArrayDecoder, CorruptError, TruncatedError } from "./rlestream.js";

/** The red, green, blue and alpha of each label. */
// prettier-ignore
const COLOURS = Uint8Array.of(
  232, 226, 200, 255,
  190, 214, 160, 255,
  140, 184, 136, 255,
  168, 204, 220, 255,
  208, 184, 152, 255,
  214, 60, 50, 255,
  40, 80, 180, 255,
  120, 50, 140, 255,
);
/** The same, with one item for each label, so that a pixel takes one store. */
const PALETTE = new Uint32Array(COLOURS.buffer);

const canvas = document.querySelector("canvas");
const buttons = document.querySelector("fieldset");
const decoder = new ArrayDecoder({ maxSize: 1 << 24 });
const totals = { frames: 0, received: 0, raw: 0 };
/** When each frame of the last second arrived, in milliseconds. */
let recentTimes = [];
/** What to answer each frame with: "more", or the value of the button that was pressed. */
let answer = "more";

function show(id, text) {
  document.getElementById(id).textContent = text;
}

function draw({ shape: [height, width], data: labels }) {
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let index = 0; index < labels.length; index++) {
    pixels[index] = PALETTE[labels[index]];
  }
  canvas.width = width;
  canvas.height = height;
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function count(frame) {
  const now = performance.now();
  recentTimes = [...recentTimes.filter((time) => time > now - 1000), now];
  totals.frames += 1;
  totals.raw += frame.data.byteLength;

  const ratio = Math.round(totals.raw / totals.received);
  show("frames", totals.frames);
  show("rate", recentTimes.length);
  show("raw", `${totals.raw.toLocaleString("en")} (${ratio} times as much)`);
}

function showFailure(error) {
  if (error instanceof TruncatedError) {
    show("status", `The feed was cut: ${error.message}.`);
  } else if (error instanceof CorruptError) {
    show("status", `The feed is damaged: ${error.message}.`);
  } else {
    show("status", `The feed failed: ${error.message}.`);
  }
}

const socket = new WebSocket(`ws://${location.host}/feed`);
socket.binaryType = "arraybuffer";

socket.onopen = () => show("status", "The feed is live.");

socket.onmessage = ({ data }) => {
  totals.received += data.byteLength;
  show("received", totals.received.toLocaleString("en"));
  try {
    for (const frame of decoder.feed(data)) {
      draw(frame);
      count(frame);
      socket.send(answer);
    }
  } catch (error) {
    showFailure(error);
    socket.close();
  }
};

socket.onclose = () => {
  buttons.disabled = true;
  try {
    decoder.flush(); // this throws unless the end mark came, and repeats any earlier error
    show("status", "The feed has ended.");
  } catch (error) {
    showFailure(error);
  }
};

for (const button of buttons.querySelectorAll("button")) {
  button.onclick = () => {
    answer = button.value;
  };
}
