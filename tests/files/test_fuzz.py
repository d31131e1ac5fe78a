"""Damaged files give events or an InputError. SMLP_FUZZ_ROUNDS asks for a longer run."""

import os
import random

import pytest

from smlp_graph import InputError
from tests.files.samples import SAMPLES
from tests.support import read

ROUNDS = int(os.environ.get("SMLP_FUZZ_ROUNDS", 100))
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;\"'#%-+.:/<>&={}[]\\09eTZ\0\xff\xc3"),
    *(
        b"1e999",
        b"99999999999999999999",
        b"nan",
        b"\xef\xbb\xbf",
        b"\\ud800",
        "٣²".encode(),
        b"source",
        b"time",
    ),
]


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([rng.choice(PIECES), rng.choice(PIECES), b"", data[other : other + 12]])
        data[at : at + rng.choice([0, 0, 1, 1, 5, 30, 500])] = piece
    return bytes(data)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.filterwarnings("error")
@pytest.mark.medium
def test_damage_never_crashes_a_reader(write, name):
    rng, outcomes = random.Random(name), set()
    for _ in range(ROUNDS):
        content = mutated(SAMPLES[name].encode(), rng)
        try:
            events = read(write(content, name))
        except InputError:
            outcomes.add("refused")
        except Exception as error:
            raise AssertionError(content) from error
        else:
            outcomes.add("read")
            assert all(layer and x and y and weight >= 0 for layer, x, y, _, weight, _ in events), (
                content
            )
    assert outcomes == {"read", "refused"}
