/* Runs the fuzz target on seeded inputs, with no fuzzer: for CI, and for other CPUs under QEMU.
 * The last fifth of the rounds run while another thread scribbles on the input. */
#include <pthread.h>
#include <stdatomic.h>

#include "harness.h"

static size_t below(uint64_t *state, size_t limit) {
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (size_t)(*state >> 33) % limit;
}

/* Runs of items, between stretches that are noise, or that drift as a scan does. */
static void generate(uint64_t *state, target out) {
    size_t item_size = (size_t[]){1, 1, 2, 3, 4, 8}[below(state, 6)];
    size_t longest = (size_t)4 << below(state, 11), spread = (size_t)2 << below(state, 8);
    bool drifts = below(state, 2);
    for (size_t at = 0; at < out.size;) {
        size_t step = below(state, 2) ? spread : 1;
        for (size_t end = smaller(out.size, at + 1 + below(state, longest)); at < end; at++) {
            size_t base =
                at >= item_size && (drifts || step == 1) ? out.data[at - item_size] : 0xBE;
            out.data[at] = (uint8_t)(base + below(state, step));
        }
    }
}

static atomic_bool stop;

static void *scribble(void *argument) {
    target input = *(target *)argument;
    for (uint64_t state = input.size; !stop;) {
        size_t at = below(&state, input.size);
        generate(&state, (target){input.data + at, smaller(input.size - at, 200)});
    }
    return NULL;
}

int main(int count, char **arguments) {
    size_t rounds = count > 1 ? strtoul(arguments[1], NULL, 10) : 1000;
    uint64_t state = 1;
    for (size_t round = 0; round < rounds; round++) {
        /* Overruns show at the end of an output, so most rounds are short and have many ends. */
        size_t size = 1 + below(&state, (size_t)16 << below(&state, round % 4 ? 8 : 13));
        target input = {malloc(size), size};
        generate(&state, input);
        pthread_t thread;
        input_is_changing = round >= rounds - rounds / 5;
        stop = false;
        if (input_is_changing) CHECK(!pthread_create(&thread, NULL, scribble, &input));
        for (size_t family = 0; family < FAMILIES; family++) {
            uint8_t knobs[KNOBS];
            for (size_t i = 0; i < KNOBS; i++) knobs[i] = (uint8_t)below(&state, 256);
            families[family].run((source){input.data, size}, knobs);
        }
        stop = true;
        if (input_is_changing) pthread_join(thread, NULL);
        free(input.data);
    }

    const backend *backends[MOST_BACKENDS + 1];
    list_backends(backends);
    printf("%zu rounds agree on", rounds);
    for (const backend **each = backends; *each; each++) printf(" %s", (*each)->name);
    puts("");
    return 0;
}
