/* The RUNS payload, and its counts. */
#pragma once

/* The item size, and then the sizes of the literals and of each list of counts, in 3 bytes each. */
enum { RUNS_HEADER = 7 };

/* A count's first byte. From TWO_BYTE_COUNT on it has one extra byte, and FOUR_BYTE_COUNT has
 * three. LARGE_COUNT is the least count that needs those. */
enum {
    TWO_BYTE_COUNT = 240,
    FOUR_BYTE_COUNT = 255,
    LARGE_COUNT = TWO_BYTE_COUNT + (FOUR_BYTE_COUNT - TWO_BYTE_COUNT) * 256,
};
