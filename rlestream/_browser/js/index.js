// The public names.

import { ArrayDecoder, decode, Decoder } from "./decoders.js";
import { CorruptError, DecodeError, LimitError, TruncatedError } from "./errors.js";
import { ArrayDecoderStream, DecoderStream } from "./streams.js";

export { ArrayDecoder, ArrayDecoderStream, decode, Decoder, DecoderStream };
export { CorruptError, DecodeError, LimitError, TruncatedError };
