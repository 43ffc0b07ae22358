#include "harness.h"

bool input_is_changing;

/* Filled with a new value each time, so that a byte left unwritten shows as a difference. */
target allocate(size_t size) {
    static uint8_t litter;
    return (target){memset(malloc(size + !size), ++litter, size), size};
}

/* Keeps the first result, cut to its exact size, and checks the later ones against it. */
void agree(result *first, target output, progress done, fault problem) {
    CHECK(done.written <= output.size);
    if (!first->data) {
        *first =
            (result){memcpy(allocate(done.written).data, output.data, done.written), done, problem};
    } else if (!input_is_changing) {
        CHECK(done.read == first->done.read && done.written == first->done.written);
        CHECK(!strcmp(problem ? problem : "", first->problem ? first->problem : ""));
        CHECK(!memcmp(output.data, first->data, done.written));
    }
    free(output.data);
}

void check_round_trip(result decoded, source plain) {
    CHECK(input_is_changing ||
          (decoded.done.written == plain.size && !memcmp(decoded.data, plain.data, plain.size)));
    free(decoded.data);
}

const struct family families[FAMILIES] = {
    {"runs", fuzz_runs},         {"huffman", fuzz_huffman}, {"best", fuzz_best},
    {"images", fuzz_images},     {"walk", fuzz_walk},       {"markers", fuzz_markers},
    {"packets", fuzz_packets},   {"coco", fuzz_coco},       {"codebook", fuzz_codebook},
    {"outlines", fuzz_outlines}, {"tiles", fuzz_tiles},     {"patches", fuzz_patches},
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const char *name = getenv("FAMILY");
    size_t family = 0;
    while (family < FAMILIES && (!name || strcmp(name, families[family].name))) family++;
    CHECK(family < FAMILIES);
    if (size <= KNOBS) return 0;
    uint8_t *own = memcpy(malloc(size - KNOBS), data + KNOBS, size - KNOBS);
    families[family].run((source){own, size - KNOBS}, data);
    free(own);
    return 0;
}
