"""The parts of the merge give what plain Python gives."""

import numpy as np
import pytest

from lost_server.index.arrays import ArrayReader, writing
from lost_server.index.build.columns import Coded
from lost_server.index.build.dictionaries import Dictionary, write_dictionaries
from lost_server.index.build.grouping import Groups
from lost_server.index.build.merging import twins


@pytest.mark.parametrize("count", [0, 1, 2, 3000])
@pytest.mark.parametrize("step", [1, 2**28])  # the wider do not fit in one number together
def test_rows_are_grouped_in_the_order_of_their_codes(count, step):
    rng = np.random.default_rng(count)
    columns = [(rng.integers(6, size=count) * step).astype(np.int32) for _ in range(4)]
    columns.insert(1, np.broadcast_to(np.uint8(3), count))
    rows, values = list(zip(*columns, strict=True)), rng.random(count)
    members = {row: [] for row in sorted(rows)}
    for at, row in enumerate(rows):
        members[row].append(at)

    groups = Groups(columns)
    found = np.split(groups.order, groups.starts())[1:-1]
    assert [each.tolist() for each in found] == list(members.values())
    assert [rows[at] for at in groups.first[groups.of_row]] == rows
    assert groups.extreme(np.maximum, values).tolist() == [max(values[m]) for m in members.values()]


def test_a_twin_has_the_whole_identity_and_not_just_its_first_bits():
    roads = np.array([8, 9, 10, -8, 2**62, 9, -(2**62), 2**40])
    points = np.array([9, 8, 11, 9, -8, -7, 2**62])
    assert twins(roads, points).tolist() == [1, 3, -1, 4, 6, 3, -1, -1]
    assert twins(roads, points[:0]).tolist() == [-1] * 8
    assert twins(roads[:0], points[:0]).tolist() == []


def test_a_dictionary_forgets_the_values_and_spellings_of_a_segment_that_has_gone(tmp_path):
    def segment(name, *values):
        with writing(tmp_path / name) as out:
            Coded.from_codes(np.arange(len(values)), values).write(out, "street")
        return ArrayReader(tmp_path / name)

    ash, birch = segment("ash", "Oak", "Elm"), segment("birch", "OAK", "Yew")
    cedar, last = segment("cedar", "Fir", "YEW"), None
    steps = [
        ([ash, birch], ["", "Elm", "Oak", "Yew"], [[0, 1, 2], [0, 2, 3]]),
        ([cedar, birch], ["", "Fir", "OAK", "Yew"], [[0, 1, 3], [0, 2, 3]]),
        ([cedar], ["", "Fir", "YEW"], [[0, 1, 2]]),
    ]
    for at, (files, values, recodes) in enumerate(steps):
        with writing(tmp_path / str(at)) as out:
            write_dictionaries(out, ["street"], files, last)
        dictionary = Dictionary(last := ArrayReader(tmp_path / str(at)), "street")
        assert dictionary.texts("values").to_pylist() == values
        assert [each.tolist() for each in dictionary.recodes] == recodes


def test_arrays_read_as_they_were_given_however_they_are_stored(tmp_path):
    numbers = np.arange(100_000)
    with writing(tmp_path / "same") as out:
        out.column("expire", np.full(100_000, np.inf))
    with writing(tmp_path / "other", in_steps=True) as out:
        out.column("numbers", numbers)
        out.interleaved("rows", [numbers, numbers % 2 == 0])
    same, other = ArrayReader(tmp_path / "same"), ArrayReader(tmp_path / "other")
    assert same.path.stat().st_size < 1000
    assert list(same.scalars("expire")) == [np.inf] * 100_000
    assert other.array("numbers").tolist() == list(range(100_000))
    assert other.array("rows").tolist() == [v for n in range(100_000) for v in (n, 1 - n % 2)]
    assert other.is_sound()
