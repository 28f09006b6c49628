"""Tables of counts as spreadsheets save them."""

import pytest

from certify.blocks.counts import Counts, holds_counts, load_counts


@pytest.mark.parametrize(
    "text",
    [
        'sep=,\nThe count of each class\ncount,,name,class\n7,,"a, b",1,\n5,,c,0\n,,,\n',
        "```\n Class | Counts\n0 | 5\n# checked\n1 | 7.0\n```\n",
        "class   count\r0   5\r1   7e0\r",
    ],
)
def test_the_columns_are_found_by_their_headings(text, tmp_path):
    (tmp_path / "table").write_bytes(text.encode())
    assert holds_counts(tmp_path / "table") and load_counts(tmp_path / "table") == Counts([5, 7])


def test_samples_are_not_taken_for_counts(tmp_path):
    (tmp_path / "block.csv").write_text("# cell,count\nsignal,x,p,count\n0,0.1,0.2,1\n")
    assert not holds_counts(tmp_path / "block.csv") and not holds_counts(tmp_path / "missing.csv")
