import pickle

import pytest

from rlestream import LimitError, decode, encode
from rlestream._cli.arguments import describe_error


@pytest.mark.parametrize(
    ("call", "in_library", "in_command"),
    [
        (lambda: decode(encode(b"ab"), max_size=1), "than max_size=1; r", "than --max-size 1; r"),
        (lambda: decode(b"x"), "with format= (at byte 0", "with --format (at byte 0"),
        (lambda: decode(encode(b"") + b"x"), "too (see multi_frame=False) (at", "too (at"),
        (lambda: decode(b"", decoded_size=1), "takes multi_frame, max_size", "takes --max-size"),
        (lambda: encode(b"", method="max_size"), "not 'max_size'", "not 'max_size'"),
    ],
)
def test_each_side_words_an_option_for_itself(call, in_library, in_command):
    with pytest.raises((TypeError, ValueError)) as caught:
        call()
    assert in_library in str(caught.value) and in_command in describe_error(caught.value)


def test_a_pickled_error_holds_plain_text():
    with pytest.raises(LimitError) as caught:
        decode(encode(b"ab"), max_size=1)
    pickled = pickle.dumps(caught.value.with_traceback(None))  # tblib would name this file
    assert b"rlestream._" not in pickled and str(pickle.loads(pickled)) == str(caught.value)
