"""Deep copies of coders keep the shape of the objects around them."""

import copy

import pytest

import rlestream
from rlestream import arrays

KINDS = [rlestream.Encoder, rlestream.Decoder, arrays.ArrayEncoder, arrays.ArrayDecoder]


@pytest.mark.parametrize("kind", KINDS)
def test_cycles_and_shared_objects_stay_so(kind):
    coder, shared = kind(), []
    owner = [coder, shared]
    coder.owner, coder.shared, coder.itself = owner, shared, coder

    clone = copy.deepcopy(owner)
    assert clone[0] is not coder and clone[1] is not shared
    assert clone[0].owner is clone and clone[0].shared is clone[1] and clone[0].itself is clone[0]
