"""What a release pickled loads in every later one. Add here; never change."""

import copy
import pickle

import numpy as np
import pytest

import rlestream

from ..support import ROOT, run_python

HOMES = {
    "1.0": {
        "_aiterators": "aiterdecode aiterencode",
        "_async_files": "open_file",
        "_decoder": "Decoder decode",
        "_encoder": "Encoder encode",
        "_files": "open",
        "_iterators": "iterdecode iterencode",
        "_streams.duplex": "RLEListener RLEStream",
        "_streams.receive": "RLEReceiveStream",
        "_streams.send": "RLESendStream",
    },
    "1.1": {
        "_decoder": "decode_into",
        "_wrappers.anyio.duplex": "RLEListener RLEStream",
        "_wrappers.anyio.receive": "RLEReceiveStream",
        "_wrappers.anyio.send": "RLESendStream",
        "_wrappers.asyncio.reader": "asyncio.StreamReader",
        "_wrappers.asyncio.writer": "asyncio.StreamWriter",
        "_wrappers.files": "open",
        "_wrappers.files.asynchronous": "open_file",
        "_wrappers.iterators.asynchronous": "aiterdecode aiterencode",
        "_wrappers.iterators.synchronous": "iterdecode iterencode",
    },
}
#: An encoder of text that has been fed b"aaa".
TEXT_ENCODER_OF_1_1 = bytes.fromhex(
    "80049528010000000000008c12726c6573747265616d2e5f656e636f646572948c07456e636f6465729493942981"
    "947d94288c075f777269746572948c1e726c6573747265616d2e5f666f726d6174732e746578742e777269746572"
    "948c0a546578745772697465729493942981947d94288c055f75746638948c0f656e636f64696e67732e7574665f"
    "38948c12496e6372656d656e74616c4465636f6465729493942981947d94288c066572726f7273948c0f73757272"
    "6f67617465657363617065948c066275666665729443009475628c055f63686172948c0161948c065f636f756e74"
    "944b0375628c055f686f6c64948c086275696c74696e73948c076765746174747294939468098c04686f6c649486"
    "9452948c065f777269746594681b68098c057772697465948694529475622e"
)
#: Encoders of the frame, of packbits in rows of 3, and of text, each fed b"aa".
ENCODERS_OF_1_2 = bytes.fromhex(
    "800495fd000000000000005d94288c09726c6573747265616d948c07456e636f646572949394298194288c056672"
    "616d65947d948c066d6574686f64948c08736d616c6c65737494735d942843026161948a050000000001657d9474"
    "94626803298194288c087061636b62697473947d948c09726f775f6279746573944b03735d942843026161944b00"
    "657d947494626803298194288c0474657874947d945d94288c0f656e636f64696e67732e7574665f38948c12496e"
    "6372656d656e74616c4465636f6465729493942981947d94288c066572726f7273948c0f737572726f6761746565"
    "7363617065948c066275666665729443009475628c0161944b02657d94749462652e"
)
#: The output so far and the encoder, after an ArrayEncoder with no options was fed [0, 1, 2, 3].
ARRAY_ENCODER_OF_1_3 = bytes.fromhex(
    "800495b500000000000000436c89524c450100027f00d0040001450000010000934e554d5059010076007b276465"
    "736372273a20277c7531272c2027666f727472616e5f6f72646572273a2046616c73652c20277368617065273a20"
    "28342c292c207d200a443bc64b54b40103003000000001020363b66b1b948c10726c6573747265616d2e61727261"
    "7973948c0c4172726179456e636f646572949394298194288c056672616d65947d945d94284300944a63b66b1b65"
    "7d9474946286942e"
)
#: The same with stack=True.
STACK_ENCODER_OF_1_4 = bytes.fromhex(
    "8004954c01000000000000436f89524c450100027f0000050001480000010000934e554d5059010076007b276465"
    "736372273a20277c7531272c2027666f727472616e5f6f72646572273a2046616c73652c20277368617065273a20"
    "282d312c2034292c207d200a47385d1f7aeb010300300000000102033d3cff34948c10726c6573747265616d2e61"
    "7272617973948c0c4172726179456e636f646572949394298194288c056672616d65947d948c066d6574686f6494"
    "8c046265737494735d94284300944a3d3cff34654380934e554d5059010076007b276465736372273a20277c7531"
    "272c2027666f727472616e5f6f72646572273a2046616c73652c20277368617065273a20282d312c2034292c207d"
    "20202020202020202020202020202020202020202020202020202020202020202020202020202020202020202020"
    "20202020202020202020200a947d9474946286942e"
)
#: The same with delta=True, after it was fed the numbers from 0 to 15.
DELTA_ENCODER_OF_1_5 = bytes.fromhex(
    "8004957401000000000000437a89524c450100027f0010050001490000010000934e554d5059010076007b276465"
    "736372273a20277c7531272c2027666f727472616e5f6f72646572273a2046616c73652c20277368617065273a20"
    "282d322c203136292c207d200a4837e160e9e5030f00d000000f024cc008000123456789abcdef7ab93829948c10"
    "726c6573747265616d2e617272617973948c0c4172726179456e636f646572949394298194288c056672616d6594"
    "7d948c066d6574686f64948c046265737494735d94284300944a7ab93829654380934e554d5059010076007b2764"
    "65736372273a20277c7531272c2027666f727472616e5f6f72646572273a2046616c73652c20277368617065273a"
    "20282d322c203136292c207d20202020202020202020202020202020202020202020202020202020202020202020"
    "202020202020202020202020202020202020202020200a944310000102030405060708090a0b0c0d0e0f944b184b"
    "004b00879486947d9474946286942e"
)
#: What a pickle holds besides the path, for an ArrayFile of tests/golden/arrays_file_stack.rle.
ARRAY_FILE_STATE_OF_1_5 = {
    "header": ((3, 16, 20), False, np.dtype("<u2")),
    "landmarks": [(154, 4294967296), (272, 1064585799), (506, 1288272828)],
}


@pytest.mark.parametrize("release", HOMES)
def test_old_paths_load_before_anything_is_imported(release):
    program = f"""
import pickle
for home, paths in reversed({HOMES[release]}.items()):  # one within a package comes first
    for path in paths.split():
        loaded = pickle.loads(f"crlestream.{{home}}\\n{{path.split('.')[-1]}}\\n.".encode())
        import rlestream
        print(loaded is eval("rlestream." + path))
"""
    assert set(run_python("-c", program).stdout.split()) == {"True"}


@pytest.mark.parametrize("library", ["zarr", "numcodecs"])
def test_the_codecs_pickle_under_their_released_names(library):
    pytest.importorskip(library)
    program = f"""
import pickle
codec = pickle.loads(b"crlestream._{library}\\nFrameCodec\\n.")(method="best")
assert b"rlestream._{library}" in pickle.dumps(codec)
print(pickle.loads(pickle.dumps(codec)).method)
"""
    assert run_python("-c", program).stdout.split() == ["best"]


def test_new_pickles_name_only_public_paths():
    for module in rlestream, rlestream.arrays, rlestream.asyncio, rlestream.coco, rlestream.huffman:
        for name in {*module.__all__} - {"backend", "FormatName", "Method"}:
            assert getattr(module, name).__module__ == module.__name__


@pytest.mark.parametrize("format", ["frame", "packbits", "text"])
def test_an_encoder_pickles(backend, format):
    encoder = rlestream.Encoder(format)
    head, pickled = encoder.feed(b"xyaaaa\xc3"), pickle.dumps(encoder)
    clone = pickle.loads(pickled)
    assert head + clone.feed(b"\xa9") + clone.flush() == rlestream.encode(
        "xyaaaaé".encode(), format
    )
    assert b"rlestream._" not in pickled


def test_an_old_encoder_of_text_loads():
    encoder = pickle.loads(TEXT_ENCODER_OF_1_1)
    assert encoder.feed(b"a") + encoder.flush() == b"4a"


def test_pickled_encoders_go_on():
    frame, packbits, text = (
        each.feed(b"aa") + each.flush() for each in pickle.loads(ENCODERS_OF_1_2)
    )
    assert (rlestream.decode(frame), packbits, text) == (b"aaaa", b"\xfea\0a", b"4a")


@pytest.mark.parametrize(
    ("pickled", "options"),
    [(ARRAY_ENCODER_OF_1_3, {"method": "runs"}), (STACK_ENCODER_OF_1_4, {"stack": True})],
    ids=["the old default method", "in a stack"],
)
def test_pickled_array_encoders_go_on(pickled, options):
    head, encoder = pickle.loads(pickled)
    second = np.full(4, 9, "u1")
    rest = encoder.feed(second) + encoder.flush()
    decoded = rlestream.arrays.ArrayDecoder().feed(head + rest)
    assert [each.tolist() for each in decoded] == [[0, 1, 2, 3], [9, 9, 9, 9]]

    image = np.tri(200, dtype="u1")
    assert encoder.feed(image) == rlestream.arrays.ArrayEncoder(**options).feed(image)


def test_a_pickled_encoder_of_patches_goes_on():
    head, encoder = pickle.loads(DELTA_ENCODER_OF_1_5)
    first = np.arange(16, dtype="u1")
    unchanged = encoder.feed(first)
    rest = encoder.feed(first[::-1]) + encoder.flush()
    assert np.array_equal(
        rlestream.arrays.decode(head + unchanged + rest), [first, first, first[::-1]]
    )
    assert len(unchanged) == 20


def test_a_pickled_array_file_knows_its_array():
    with rlestream.arrays.open(ROOT / "tests/golden/arrays_file_stack.rle") as same:
        same.__setstate__(ARRAY_FILE_STATE_OF_1_5)
        assert same[2, 15, 19] == 137
    with rlestream.arrays.open(ROOT / "tests/golden/arrays_one.rle") as other:
        other.__setstate__(ARRAY_FILE_STATE_OF_1_5)
        with pytest.raises(rlestream.CorruptError, match="no longer holds"):
            other[0]


@pytest.mark.parametrize("base", [rlestream.Encoder, rlestream.Decoder])
def test_a_copy_keeps_what_a_subclass_adds(base):
    machine = type("Named", (base,), {})()
    machine.name = "mine"
    assert copy.copy(machine).name == copy.deepcopy(machine).name == "mine"


def test_a_decoder_says_that_it_does_not_pickle():
    with pytest.raises(TypeError, match="cannot pickle this Decoder"):
        pickle.dumps(rlestream.Decoder())
