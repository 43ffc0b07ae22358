"""Speed and size, file by file."""

import time
from statistics import geometric_mean
from typing import NamedTuple


class Result(NamedTuple):
    size: float  # as a share of the original
    encode: float  # GB/s
    decode: float


def best_time(function, *args, calls=5):
    best = float("inf")
    for _ in range(calls):
        start = time.perf_counter()
        function(*args)
        best = min(best, time.perf_counter() - start)
    return best


def best_times(functions, rounds):
    """The functions take turns, so that a slow spell of the machine falls on all of them."""
    times = [[best_time(function, calls=1) for function in functions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def measure(codecs, data, rounds, calls=5):
    jobs, expected = {}, bytes(data)
    for name, codec in codecs.items():
        plain = codec.prepare(data)
        coded = codec.to_bytes(codec.encode(plain))
        if codec.to_bytes(codec.decode(coded)) != expected:
            raise SystemExit(f"{name} did not give back its input")
        jobs[name] = (codec.encode, plain), (codec.decode, coded)
    times = [
        {name: [best_time(*job, calls=calls) for job in jobs[name]] for name in jobs}
        for _ in range(rounds)
    ]
    return {
        name: Result(
            len(jobs[name][1][1]) / len(expected),
            *(len(expected) / min(turn[name][side] for turn in times) / 1e9 for side in (0, 1)),
        )
        for name in jobs
    }


def mean(results, name):
    columns = zip(*(by_codec[name] for by_codec in results.values()), strict=True)
    return Result(*map(geometric_mean, columns))


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _figure(number):
    """Return `number` with two significant digits or more."""
    return f"{number:.0f}" if number >= 99.5 else f"{number:#.2g}".rstrip(".")


def speeds(result):
    return f"{_figure(result.encode)}, {_figure(result.decode)}"


def _cell(result):
    share = (
        f"{result.size:.3%}"
        if result.size < 0.001
        else f"{result.size:.2%}"
        if result.size < 0.1
        else f"{result.size:.1%}"
    )
    return f"{share}, {speeds(result)}"


def by_file(results, names):
    rows = [[file, *(_cell(results[file][name]) for name in names)] for file in results]
    means = ["geometric mean", *(_cell(mean(results, name)) for name in names)]
    return table(["file", *names], [*rows, means])


RATIOS = "size", "encoding speed", "decoding speed"


def ratios(ours, peer):
    return [f"{own / other:.2f}x" for own, other in zip(ours, peer, strict=True)]


def against_peers(results, pairs):
    rows = [[*pair, *ratios(*(mean(results, name) for name in pair))] for pair in pairs]
    return table(["ours", "peer", *RATIOS], rows)
