import gzip
import io
import zipfile

import pandas as pd
import pytest

from smlp_graph import InputError
from smlp_graph.files.sources import inputs
from tests.support import read


def zipped(content, name="a.csv"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, zipped, lambda content: zipped(content, "xl/workbook.xml")]
)
def test_an_archive_that_expands_too_far(write, monkeypatch, pack):
    monkeypatch.setattr(inputs, "ALWAYS_EXPANDED_BYTES", 10**6)
    with pytest.raises(InputError, match="more than 200 times its size"):
        read(write(pack(b"a" * 10**7), "bomb"))


def test_archives_nested_too_deep(write):
    with pytest.raises(InputError, match="more than 3 archives"):
        read(write(zipped(zipped(gzip.compress(zipped("a,b"))))))


def test_a_cut_off_archive(write):
    for whole in (gzip.compress(b"a,b\n" * 100), zipped("a,b\n" * 100), b"PAR1" + b"x" * 40):
        with pytest.raises(InputError, match="Cannot read"):
            read(write(whole[:-12]))


def test_a_line_too_long(write):
    with pytest.raises(InputError, match="line 2 is longer than the limit"):
        read(write("source,target\n" + "a" * 1_000_001))


def test_an_id_too_long(write):
    with pytest.raises(InputError, match="over 2,000 bytes"):
        read(write("source,target\nb," + "é" * 1_001))


def test_too_many_layers():
    with pytest.raises(InputError, match="more than 1,000 layers"):
        read(pd.DataFrame({"source": "a", "target": "b", "layer": range(1_001)}))


@pytest.mark.parametrize("entity", ['"lol"', 'SYSTEM "secret.txt"'])
def test_xml_entities_are_not_expanded(write, entity):
    write("secret", "secret.txt")
    content = (
        f'<!DOCTYPE g [<!ENTITY e {entity}>]><graphml><graph><edge source="&e;" '
        'target="b"/></graph></graphml>'
    )
    with pytest.raises(InputError, match="entities"):
        read(write(content, "a.graphml"))
