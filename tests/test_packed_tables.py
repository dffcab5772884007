"""The tables that search reads as they lie give back what was put in, in kernels and in torch."""

import math
import random
from bisect import bisect_right
from dataclasses import replace

import pytest
import torch

from tensor_hiero.kernels import bits
from tensor_hiero.kernels.backend import HOST, PLAIN
from tensor_hiero.kernels.coded_table import CodedTable
from tensor_hiero.kernels.packed_column import PackedColumn
from tensor_hiero.kernels.perfect_hash import PerfectHash
from tensor_hiero.shards.workspace import UNLIMITED
from tensor_hiero.validation.packed import check_coded, check_column

CRAMPED = replace(UNLIMITED, budget=27_000)  # its blocks have 45 rows


@pytest.mark.parametrize("space", [UNLIMITED, CRAMPED])
@pytest.mark.parametrize("size", [1, 63, 64, 65, 1000])
def test_a_packed_column(tmp_path, size, space):
    torch.manual_seed(size)
    rising = (torch.rand(size) ** 9 * 500).long().cumsum(0) + (1 << 33)
    for values in torch.randint(-(1 << 40), 1 << 40, (size,)), torch.full((size,), 7), rising:
        column, rows = (
            PackedColumn.of(values, replace(space, folder=tmp_path)),
            torch.randperm(size),
        )
        check_column("it", column, size)
        for backend in HOST, PLAIN:
            assert column.at(rows, backend).equal(values[rows])
    asked = torch.cat([rising, rising + 1, rising - 1])
    expected = [max(bisect_right(rising.tolist(), each) - 1, 0) for each in asked.tolist()]
    assert column.last_up_to(asked).tolist() == expected


@pytest.mark.parametrize("space", [UNLIMITED, CRAMPED])
@pytest.mark.parametrize("size", [1, 16, 17, 1000])
def test_a_coded_table(tmp_path, size, space):
    torch.manual_seed(size)
    skewed = (torch.rand(size) ** 9 * 5000).int()
    wide = torch.randint(-(1 << 31), 1 << 31, (size,), dtype=torch.int32)
    columns = [skewed, wide, 9000 - skewed, torch.full_like(skewed, 3), -skewed]
    listed = [False, False, True, True, False]
    table, rows = (
        CodedTable.of(columns, listed, replace(space, folder=tmp_path)),
        torch.randperm(size),
    )
    assert check_coded("it", table) == 5
    rows = torch.cat([rows, rows[::3].sort().values.repeat_interleave(2), torch.arange(size)])
    for backend in HOST, PLAIN:
        assert table.at(rows, backend).equal(torch.stack(columns)[:, rows])


def test_a_coded_column_is_within_a_bit_of_its_entropy():
    torch.manual_seed(0)
    chances = (1 / torch.arange(1, 3001))[torch.randperm(3000)]  # Zipf's law
    column = chances.multinomial(50_000, replacement=True).int()
    shares = (column.bincount() / len(column)).tolist()
    entropy = -sum(share * math.log2(share) for share in shares if share)
    assert (
        entropy < 64 * len(CodedTable.of([column], [True], UNLIMITED).words) / 50_000 < entropy + 1
    )


@pytest.mark.parametrize("size", [0, 1, 5, 30_000])
def test_a_perfect_hash_gives_each_a_slot_of_its_own(size):
    torch.manual_seed(size)
    hashes = torch.randint(-(1 << 63), (1 << 63) - 1, (size,))
    hashing = PerfectHash.of(hashes, UNLIMITED)
    slots = hashing.find(hashes).tolist()
    assert len(set(slots) & set(range(hashing.slots))) == size


def test_equal_hashes_have_no_perfect_hash():
    assert PerfectHash.of(torch.tensor([5 << 40, 9, 5 << 40]), UNLIMITED) is None


def test_bit_counts_equal_pythons():
    choose = random.Random(1)
    numbers = [
        1,
        1 << 62,
        (1 << 63) - 1,
        *(choose.getrandbits(63) >> n % 60 | 8 for n in range(200)),
    ]
    given = torch.tensor(numbers)
    assert bits.count_ones(given).tolist() == [each.bit_count() for each in numbers]
    assert bits.bit_length(given).tolist() == [each.bit_length() for each in numbers]
    lowest = [(each & -each).bit_length() - 1 for each in numbers]
    assert bits.trailing_zeros(given).tolist() == bits.trailing_zeros(-given).tolist() == lowest
