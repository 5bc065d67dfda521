import pytest

from tsbench.data.reading import read_series
from tsbench.errors import TsbenchError


@pytest.mark.parametrize(
    "content",
    [
        b"date,a,b\n2020-01-01,1,2\n2020-01-02,3,4\n",
        b"\xef\xbb\xbfdate,a,b\r\n2020-01-01,1,2\r\n\r\n2020-01-02,3,4",
        b"when, a, b\n1 Jan 2020, 1, 2\n2 Jan 2020, 3, 4\n",
        b"Date,a,b\n20200101,1,2\n20200102,3,4\n",
        b"a,b\n1,2\n3,4\n",
        b",date,a,b\n0,2020-01-01,1,2\n1,2020-01-02,3,4\n",
        b"date,a,b\n12/01/2020,1,2\n01/02/2020,3,4\n",
    ],
)
def test_the_same_table_however_it_is_saved(tmp_path, content):
    (tmp_path / "x.csv").write_bytes(content)
    assert read_series(tmp_path / "x.csv").to_dict("list") == {
        "a": [1, 3],
        "b": [2, 4],
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a comma-separated"),
        (b"\x89PNG\xff\xfe\x00", "not a comma-separated"),
        (b"date,a\n", "no column of numbers"),
        (b"date;a\n2020-01-01;1\n", "Separate columns by commas"),
        (b"date,a,b\n2020-01-01,1,2\n2020-01-02,3", "row 3 of column 'b' is empty"),
        (b"date,a,b\n2020-01-01,oops,2\n", "row 2 of column 'a' holds 'oops'"),
        (b"date,a\n2020-01-01,inf\n", "not a finite number"),
        (b"date,a\n2020-01-01,1,2\n", "not a comma-separated"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "x.csv").write_bytes(content)
    with pytest.raises(TsbenchError, match=cause):
        read_series(tmp_path / "x.csv")
