/* The RUNS payload, and its counts. */
#pragma once

enum {
    RUNS_HEADER = 7,
    TWO_BYTE_COUNT = 240,
    FOUR_BYTE_COUNT = 255,
    LARGE_COUNT = TWO_BYTE_COUNT + (FOUR_BYTE_COUNT - TWO_BYTE_COUNT) * 256,
};
