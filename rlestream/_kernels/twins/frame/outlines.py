"""The OUTLINES payload: the model, which its writer and its reader keep in step.

An outline is smooth, so its next step follows from its last few. And outlines end where they meet,
so the gaps on either side tell too. Each gives a table of odds, and their mean codes the step.
The priors are reasoned from the slope that a history implies, and are soon outweighed.
"""

from itertools import accumulate
from typing import NamedTuple, TypeAlias

from .images import GRID_HEADER, RECENT_VALUES

OUTLINES_HEADER = GRID_HEADER + 3
FEWEST_FOR_OUTLINES = 1024
ODDS_BITS, ALPHABET = 15, 16
#: The symbols below these are steps: 0, then 1 to SHORT_STEP the outline's way, then against it.
FAR_WITH, FAR_AGAINST, SKIP, STRAY_NEAR, STRAY_AFTER, STRAY_BACK = range(9, 15)
SHORT_STEP, NEAR_BIAS, LONG_NUMBER, LONG_NUMBER_BITS = 4, 2, 15, 20
NEW_VALUE, OTHER_SLOT = 0, 15
WENT_STRAIGHT, WENT_LEFT, WENT_RIGHT, STRAYED, SKIPPED = range(5)
MOST_STRAIGHTS, FIRST_DIVISOR, LAST_DIVISOR = 15, 4, 64

_PRIORS = {
    "steep": (148, 38, 9, 3, 3, 19, 3, 3, 3, 3, 3, 9, 3, 3, 6),
    "slanted": (52, 68, 32, 16, 8, 12, 8, 4, 4, 12, 4, 16, 4, 8, 8),
    "shallow": (14, 24, 28, 28, 24, 4, 4, 4, 4, 66, 10, 24, 4, 8, 10),
    "ending": (0,) * 11 + (160, 16, 32, 48),
    "distance": (40, 40, 36, 32, 28, 24, 16, 12, 8, 4, 4, 4, 2, 2, 2),
    "value": (16,) * 15,
}

#: A table's prior, and whatever else tells it from the others.
Name: TypeAlias = tuple[str, object]


class Model:
    def __init__(self) -> None:
        self._starts: dict[Name, list[int]] = {}
        self._divisors: dict[Name, int] = {}

    def bounds(self, first: Name, second: Name | None = None) -> list[int]:
        """Return where each symbol's slots start, in the mean of the tables, and where all end."""
        if first not in self._starts:
            self._starts[first] = [0, *accumulate(1 + 127 * each for each in _PRIORS[first[0]])]
        others = self._starts.setdefault(second or first, self._starts[first])
        pairs = zip(self._starts[first], others, strict=True)
        return [*((one + other + 1) // 2 for one, other in pairs), 1 << ODDS_BITS]

    def learn(self, symbol: int, *names: Name) -> None:
        """Move as a running mean does at first, and then at a fixed rate."""
        for name in names:
            divisor = self._divisors.get(name, FIRST_DIVISOR)
            aims = (i + (i > symbol) * ((1 << ODDS_BITS) - ALPHABET) for i in range(ALPHABET))
            self._starts[name] = [
                start + ((aim - start) * (65536 // divisor) >> 16)
                for start, aim in zip(self._starts[name], aims, strict=True)
            ]
            self._divisors[name] = min(divisor + 1, LAST_DIVISOR)


def spare_bits(span: int) -> int:
    """The stream's last number is a multiple of 2 to this power, and its zeros are left out."""
    return (span.bit_length() - 1) // 8 * 8


def number_class(number: int) -> int:
    return min((number | 1).bit_length() - 1, LONG_NUMBER)


def bits_of_class(kind: int) -> int:
    return LONG_NUMBER_BITS if kind == LONG_NUMBER else kind


def _class_of(number: int) -> int:
    return number if number <= 4 else min(number.bit_length() + 2, 7)


class History(NamedTuple):
    """What an edge inherits from its partner."""

    way: int
    #: The class of the last step that was not 0, and how that stood to what came before it.
    move: int = 0
    trend: int = 0
    #: The steps of 0 since that move, and before it.
    straights: int = 0
    stretch: int = 0

    @property
    def leap(self) -> int:
        return 0 if self.straights else self.move

    @property
    def table(self) -> Name:
        if not self.straights:
            return "shallow" if self.move > 2 else "slanted", (self.move, self.trend)
        # A steep line steps at regular intervals.
        due = min(max(self.straights - self.stretch + 2, 0), 4)
        rhythm = 7 if not self.move else 6 if self.move > 1 else 5 if self.trend < 2 else due
        return "steep", (_class_of(self.straights), rhythm)

    def after(self, step: int) -> "History":
        if not step:
            return self._replace(straights=min(self.straights + 1, MOST_STRAIGHTS))
        way, move = (1 if step > 0 else -1), _class_of(abs(step))
        if not self.move:
            trend = 7
        elif way != self.way:
            trend = min(self.straights, 1)
        elif self.straights:
            trend = 1 + min(self.straights, 2)
        else:
            trend = 4 + (move >= self.move) + (move > self.move)
        return History(way, move, trend, 0, self.straights)


class Outlines:
    """The edges so far. The one at the cursor, if there is one, is the candidate."""

    def __init__(self, row: int) -> None:
        self.places, self.numbers, self._histories = [0], [0], [History(1)]
        self.cursor, self._row, self._event = 0, row, WENT_STRAIGHT

    @property
    def has_candidate(self) -> bool:
        return self.cursor < len(self.places)

    @property
    def past(self) -> History:
        return self._histories[self.cursor]

    @property
    def expected(self) -> int:
        return self.places[self.cursor] + self._row

    @property
    def _gap_before(self) -> int:
        return max(0, self.expected - self.places[-1]) if self.has_candidate else 1 << LONG_NUMBER

    def tables_for_symbol(self) -> tuple[Name, Name]:
        if not self.has_candidate:
            return ("ending", ("none", self._event)), ("gaps", ())
        here, *following = self.places[self.cursor : self.cursor + 2]
        after = number_class(min([8, *(place - here for place in following)]))
        is_same, past = self.numbers[self.cursor] == self.numbers[-1], self.past
        gaps = (
            is_same,
            _class_of(self._gap_before),
            after,
            self._event,
            past.way,
            min(past.leap, 2),
        )
        return ("ending", ("same", self._event)) if is_same else past.table, ("gaps", gaps)

    def table_for_distance(self, symbol: int) -> Name:
        if symbol <= FAR_AGAINST:
            return "distance", self.past.leap if symbol == FAR_WITH else 0
        return "distance", (symbol, symbol != STRAY_NEAR and number_class(self._gap_before))

    def table_for_value(self) -> Name:
        return "value", min(self.numbers[-1] % RECENT_VALUES, ALPHABET - 1)

    def follow_candidate(self, step: int) -> None:
        event = WENT_LEFT if step < 0 else WENT_RIGHT if step else WENT_STRAIGHT
        self._add(self.expected + step, self.numbers[self.cursor], self.past.after(step), event)
        self.cursor += 1

    def skip_candidate(self) -> None:
        self.cursor += 1
        self._event = SKIPPED

    def add_stray(self, place: int, number: int | None) -> None:
        """With no number, it goes back to the value before, and so ends a region that widens."""
        if number is None:
            self._add(place, self.numbers[-2:][0], History(1), STRAYED)
        else:
            self._add(place, number, History(-1), STRAYED)

    def _add(self, place: int, number: int, history: History, event: int) -> None:
        self.places.append(place)
        self.numbers.append(number)
        self._histories.append(history)
        self._event = event
