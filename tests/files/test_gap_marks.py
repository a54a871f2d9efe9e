"""Gap marks are matched as text, whatever signs they hold."""

import sqlimpute


def test_gap_marks_are_taken_literally_and_may_be_padded(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("id,y,t\n1,1,a\n2, (n/a) ,ab\n3,\u00a0*\u2003,a.\n4,3,a|b\n", encoding="utf-8")
    source = {"name": str(path), "gaps": ["(n/a)", "*", "a.", "a|b"]}
    with sqlimpute.run({"source": source, "key": "id", "steps": [{"method": "mean", "impute": "y"}]}) as result:
        data = result.data.arrow().to_pydict()
    assert (data["y"], data["t"]) == ([1, 2, 2, 3], ["a", "ab", None, None])
