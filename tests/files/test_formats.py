import gzip
import zipfile

import networkx as nx
import pandas as pd
import pytest

from smlp_graph import InputError, preview
from smlp_graph.api.loading import opened
from smlp_graph.graph.schema import GraphSchema
from tests.files.samples import SAMPLES
from tests.support import DAY, NEW_YEAR, read

EVENTS = [("raid", "a", "007", NEW_YEAR, 2, 1), ("trade", "007", "c", NEW_YEAR + DAY, 1, 1)]
FRAME = pd.DataFrame(
    {
        "source": ["a", "007"],
        "target": ["007", "c"],
        "time": pd.to_datetime(["2024-01-01", "2024-01-02"]),
        "layer": pd.Categorical(["raid", "trade"]),
        "weight": [2.0, 1.0],
    }
)


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.json", "a.graphml", "a.gexf", "a.mpx"])
def test_text_formats_by_name_by_content_and_compressed(write, name):
    assert read(write(SAMPLES[name], name)) == EVENTS
    assert read(write(gzip.compress(SAMPLES[name].encode()), "download")) == EVENTS


@pytest.mark.parametrize("name", ["a.graphml", "a.gexf", "a.mpx"])
def test_node_attributes_become_player_properties(write, name):
    with opened(write(SAMPLES[name], name), {}) as (log, _):
        assert log.players[0].by_id == {"a": {"name": "Ada"}}


def test_typed_formats(tmp_path):
    zoned = FRAME.assign(
        time=FRAME["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo").dt.as_unit("ns")
    )
    zoned.to_parquet(tmp_path / "a.parquet")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as workbook:
        pd.DataFrame({"Read me": ["Exported in January"]}).to_excel(workbook, sheet_name="Notes")
        FRAME.to_excel(workbook, startrow=2, startcol=1, index=False)
    graph = nx.from_pandas_edgelist(FRAME, edge_attr=True, create_using=nx.MultiDiGraph)
    for source in (FRAME, zoned, graph, tmp_path / "a.parquet", tmp_path / "a.xlsx"):
        assert read(source) == EVENTS


def test_numeric_ids_keep_their_digits(write):
    assert read(pd.DataFrame({"source": [7.0], "target": [2**62]}))[0][1:3] == ("7", str(2**62))
    assert (
        read(write('{"source": 12345678901234567890123, "target": 1}', "a.jsonl"))[0][1]
        == "12345678901234567890123"
    )
    with pytest.raises(InputError, match="row 2: the source is empty"):
        read(pd.DataFrame({"source": [7, None], "target": [1, 2]}))


def test_konect(write):
    assert read(write(SAMPLES["out.chat"], "out.chat")) == [
        ("chat", "1", "2", NEW_YEAR, 2, 1),
        ("chat", "2", "3", NEW_YEAR + DAY, 1, 1),
    ]
    assert read(write("% bip unweighted\n1 1\n", "out.likes")) == [("likes", "1", "r1", 0, 1, 1)]


def test_edges_with_their_name_files(write, tmp_path):
    edges = write(SAMPLES["a_multiplex.edges"], "a_multiplex.edges")
    assert read(edges)[0] == ("1", "1", "2", 0, 2, 1)
    write("layerID layerLabel\n1 raid\n2 trade\n", "a_layers.txt")
    write("nodeID nodeLabel\n1 a\n2 007\n3 c\n", "a_nodes.txt")
    assert read(edges) == read(tmp_path) == [(*e[:3], 0, *e[4:]) for e in EVENTS]


def test_folders_globs_archives_and_standard_input(write, tmp_path, smlp):
    header, *rows = SAMPLES["a.csv"].splitlines()
    files = [write(f"{header}\n{row}", f"day{number}.csv") for number, row in enumerate(rows)]
    write("not events", "README.md")
    assert read(tmp_path) == read(tmp_path / "day*.csv") == read([*files, files[0]]) == EVENTS
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("__MACOSX/._day0.csv", b"\0\5")
        for file in files:
            archive.writestr(f"../logs/{file.name}.gz", gzip.compress(file.read_bytes()))
    assert read(tmp_path / "all.zip") == EVENTS
    assert (
        "raid (1), trade (1)" in smlp("load", "-", "--dry-run", stdin=SAMPLES["a.csv"].encode()).out
    )


def test_a_recipe_of_ones_own(write, tmp_path):
    write("5|a|007|2\n", "fights-1.log")
    write("6|007|c|1\n", "deals-1.log")
    write("a,b", "other.log")
    recipe = write(
        'columns = "time,source,target,weight"\nday_zero = 2023-12-27\n'
        '[[files]]\nmatch = "fights*"\nlayer = "raid"\n[[files]]\nmatch = "deals*"\nlayer = '
        '"trade"\n',
        "mine.toml",
    )
    assert read(tmp_path, loader=recipe) == EVENTS
    for text, message in (
        ("colums = 'a'", "Did you mean 'columns'"),
        ("header = 1", "header must be bool"),
        ("=", "mine.toml"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path, loader=write(text, "mine.toml"))


@pytest.mark.parametrize(
    ("path", "options", "counts", "players", "snapshots"),
    [
        (
            "travian",
            {"loader": "travian"},
            {"raid": 632_800, "message": 451_589, "trade": 270_815},
            4_612,
            "30 of 1d",
        ),
        ("travian-graphml", {"loader": "travian"}, 66_444, None, "2 of 1d"),
        (
            "sanremo2016",
            {"loader": "twitter", "snapshot": "30min"},
            {"retweet": 287_150, "mention": 165_338, "reply": 14_190},
            55_897,
            "23 of",
        ),
        (
            "bitcoin-otc",
            {"loader": "signed"},
            {"trust": 32_029, "distrust": 3_563},
            5_881,
            "22 of 90d",
        ),
        ("icews14", {"loader": "icews"}, 90_730, 7_128, "365 of 1d"),
        ("formats/CS-Aarhus_multiplex.edges", {}, 620, 61, "one"),
        ("formats/aucs.mpx", {}, 1_240, 61, "one"),
        ("formats/monastery.mpx", {}, 510, 18, "one"),
        ("formats/out.opsahl-ucsocial", {}, 59_835, 1_899, "194 of 1d"),
    ],
)
def test_public_data_sets(shared_data, path, options, counts, players, snapshots):
    with opened(shared_data / path, options) as (log, _):
        assert counts in (log.count, log.spool.layers)
        assert players in (None, len(log.spool.whole().ids))
        assert log.describe(log.timeline(), GraphSchema())["snapshots"].startswith(snapshots)


def test_unpacked_travian_files_with_unpadded_days(write, tmp_path):
    write(f"{NEW_YEAR},1,2\n", "attacks-timestamped-2009-12-9.csv")
    write("1 2\n5 6\n1 7\n", "communities-2009-12-10.txt")
    write("1 2\n1 2\n", "communities-2009-12-9.txt")
    with opened(tmp_path, {"loader": "travian"}) as (log, _):
        today = {player: own.get("alliance") for player, own in log.players[0].by_id.items()}
    assert today == {"1": 2, "2": None, "5": 1, "6": 1, "7": 2}
    assert (
        preview(tmp_path, loader="travian").understood["snapshots"]
        == "1 of 1d, from 2023-12-31T05:00:00Z"
    )
