"""Tables and cached columns take less room, and keep every bit."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fluxpipe.cache import columns, entries
from fluxpipe.results.schema import as_parquet, from_parquet

INDEX = pd.date_range("2023", periods=2000, freq="30min")
COMPUTED = pd.Series(np.random.default_rng(0).normal(10, 3, len(INDEX)), INDEX)


def test_each_column_gets_its_encoding_and_keeps_its_values():
    extremes = np.resize([-0.0, np.inf, 1e308, 5e-324], len(INDEX))
    numbers = {"computed": COMPUTED, "rounded": COMPUTED.round(4), "few": COMPUTED.round(), "extremes": extremes}
    table = pa.table({"time": INDEX.as_unit("us"), **numbers, "empty": pa.nulls(len(INDEX), pa.float64())})
    content = as_parquet(table)
    read = from_parquet(content)
    assert read.equals(table)
    assert read["extremes"].to_numpy().tobytes() == extremes.tobytes()
    group = pq.ParquetFile(pa.BufferReader(content)).metadata.row_group(0)
    for number, encoding in enumerate(("DELTA_BINARY_PACKED", "BYTE_STREAM_SPLIT", "PLAIN", "RLE_DICTIONARY")):
        assert encoding in group.column(number).encodings


def test_a_column_that_repeats_another_is_not_stored_but_comes_back(tmp_path):
    given = pd.DataFrame({"A": COMPUTED, "EMPTY": np.nan})
    nearly = COMPUTED.mask(INDEX[1] == INDEX)
    returned = {
        "SAME": COMPUTED,
        "NEARLY": nearly,
        "AGAIN": nearly,
        "NOTHING": given["EMPTY"],
        "FLAG": (COMPUTED > 10).astype(np.int16),
        "METHOD": pd.Series("mds", INDEX, object).where(COMPUTED > 10),
        "TIME": INDEX.to_series(),
    }
    packed = columns.pack(returned, given)
    assert list(packed.arrays) == ["NEARLY", "NOTHING", "FLAG", "METHOD"]
    entries.store(tmp_path / "step.zip", entries.Entry(packed.recipes, {"others": packed.others}, packed.arrays))
    entry = entries.load(tmp_path / "step.zip")
    found = columns.unpack(columns.Packed(entry.header, entry.arrays, entry.frames["others"]), given[["A"]])
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(returned), check_exact=True)
