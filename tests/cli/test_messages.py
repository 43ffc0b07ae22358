import pickle

import pytest

from rlestream import LimitError, decode, encode
from rlestream._cli.arguments import describe_error

MESSAGES = {
    "an option with its value": (
        lambda: decode(encode(b"ab"), max_size=1),
        "than max_size=1; r",
        "than --max-size 1; r",
    ),
    "an option to fill in": (
        lambda: decode(b"x"),
        "with format= (at byte 0",
        "with --format (at byte 0",
    ),
    "an option with no flag": (
        lambda: decode(encode(b"") + b"x"),
        "too (see multi_frame=False) (at",
        "too (at",
    ),
    "a list of options": (
        lambda: decode(b"", decoded_size=1),
        "takes multi_frame, max_size",
        "takes --max-size",
    ),
    "a value that looks like an option": (
        lambda: encode(b"", method="max_size"),
        "not 'max_size'",
        "not 'max_size'",
    ),
}


@pytest.mark.parametrize(("call", "in_library", "in_command"), MESSAGES.values(), ids=MESSAGES)
def test_each_side_words_an_option_for_itself(call, in_library, in_command):
    with pytest.raises((TypeError, ValueError)) as caught:
        call()
    assert in_library in str(caught.value) and in_command in describe_error(caught.value)


def test_a_pickled_error_holds_plain_text():
    with pytest.raises(LimitError) as caught:
        decode(encode(b"ab"), max_size=1)
    pickled = pickle.dumps(caught.value.with_traceback(None))  # tblib would name this file
    assert b"rlestream._" not in pickled and str(pickle.loads(pickled)) == str(caught.value)
