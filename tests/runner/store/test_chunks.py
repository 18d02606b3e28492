"""The chunks that esabo writes itself, as Zarr reads them."""

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import seeds

from esabo.core.errors import InputError
from esabo.core.variables import Variable
from esabo.runner.store.backend import DurableStore
from esabo.runner.store.chunks import chunk_shapes, write_rows
from esabo.runner.store.create import _EVERY_ARRAY


def made(folder, dtype, row):
    spec = Variable(dtype, "", ("a", "b")[: len(row)])
    layout = {"shape": (2, 7, *row), "chunks": (1, 3, *row), "fill_value": spec.fill}
    group = zarr.create_group(DurableStore(folder))
    return spec, group.create_array("x", dtype=dtype, **layout, **_EVERY_ARRAY)


@settings(max_examples=25)
@given(st.sampled_from(["int8", "int32", "float32", "float64", "str"]), st.integers(0, 2), seeds)
def test_zarr_reads_what_was_written_between_its_own_writes(tmp_path_factory, dtype, depth, seed):
    folder, rng, row = tmp_path_factory.mktemp("store"), np.random.default_rng(seed), (4, 5)[:depth]
    spec, array = made(folder, dtype, row)
    expected = np.full(array.shape, spec.fill, object if dtype == "str" else dtype)
    for turn in range(3):
        point, values = int(rng.integers(2)), {}
        for replicate in rng.choice(7, 3, replace=False).tolist():
            value = np.asarray(rng.integers(100, size=[rng.integers(1, n + 1) for n in row]))
            values[replicate] = np.char.add(value.astype(str), "菌") if dtype == "str" else value
            expected[point, replicate] = spec.fill
            expected[point, replicate, *map(slice, value.shape)] = np.asarray(
                values[replicate]
            ).tolist()
        if turn == 1:
            array[point] = expected[point]
        else:
            write_rows(folder / "x", spec, chunk_shapes(folder)["x"], point, values)
    np.testing.assert_array_equal(array[:].astype(expected.dtype), expected)


def test_damage_is_not_sealed_in_by_the_next_write(tmp_path):
    spec, _ = made(tmp_path, "float64", ())
    write_rows(tmp_path / "x", spec, [1, 3], 0, {0: 1.5})
    content = bytearray((file := tmp_path / "x" / "c.0.0").read_bytes())
    content[-8] ^= 1
    file.write_bytes(content)
    with pytest.raises(InputError, match="damaged during the run"):
        write_rows(tmp_path / "x", spec, [1, 3], 0, {1: 2.5})
