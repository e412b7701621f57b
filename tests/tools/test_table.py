import csv
import io

import numpy as np
import pytest

from voi_gym.tools.tables.columns import Column, X, Y
from voi_gym.tools.tables.header import Form
from voi_gym.tools.tables.table import read_table

COLUMNS = (Column("id", ("id",)), X, Y)


@pytest.mark.filterwarnings("ignore:.*was read as")
@pytest.mark.parametrize("seed", range(60))
def test_what_the_csv_module_writes_is_read_back(write, seed):
    generator, out = np.random.default_rng(seed), io.StringIO()
    points = (generator.normal(size=(8, 2)) * 10.0 ** generator.integers(0, 7)).round(generator.integers(0, 6))
    ids = [f"s{''.join(generator.choice(list('ab ,;é|#'), 3))}{row}" for row in range(8)]
    order, mark = generator.permutation(4), generator.choice([".", ","])
    quoting = int(generator.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(out, delimiter=generator.choice([",", ";", "\t"]), quoting=quoting)
    writer.writerow(np.array(["ID", "X (m)", "y", "remark"])[order])
    for name, point in zip(ids, points, strict=True):
        writer.writerow(np.array([name, *(str(value).replace(".", mark) for value in point), 'a "b"\nc'])[order])
    table = read_table(write(out.getvalue()), Form("list", "columns", COLUMNS, {}, 100))
    assert list(table.values["id"]) == ids and np.array_equal(table.positions(), points)


def test_a_file_far_past_the_limit_is_refused_unparsed(write):
    with pytest.raises(ValueError, match="more than 10 rows, the limit for a list"):
        read_table(write("nonsense\n" * 2000), Form("list", "columns", COLUMNS, {}, 10))


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("id\tx\ty\na\t1,234\t5,678\n", "line 2: 1,234 was read as 1.234"),
        ("id,x,y\n#1,0,0\nb,1,1\n", "line 2: skipped"),
    ],
)
def test_a_doubtful_reading_is_never_silent(write, text, notice):
    with pytest.warns(UserWarning, match=notice):
        read_table(write(text), Form("list", "columns", COLUMNS, {}, 10))
