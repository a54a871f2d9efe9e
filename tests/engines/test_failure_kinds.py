"""Each adapter tells what went wrong from its driver's codes or classes."""

import pytest

from sqlimpute.engines import connect as adapter_for
from sqlimpute.errors import EngineError


def kind_of_failure(con, query):
    with pytest.raises(EngineError) as caught:
        adapter_for(con).create("sqlimpute_failing", query)
    return caught.value.kind


@pytest.mark.spark
def test_failures_are_known_by_their_codes_and_not_by_their_words(con):
    assert kind_of_failure(con, "select x + 1 as y from (select 2147483647 as x) as t") == "overflow"
    assert kind_of_failure(con, "select * from overflow") == "not_found"
    assert kind_of_failure(con, "select * from no_schema.t") == "not_found"
    assert kind_of_failure(con, "select not_found_overflow") is None


def test_an_error_that_adds_context_keeps_the_kind():
    outer = EngineError("Step a")
    outer.__cause__ = EngineError("too large", kind="overflow")
    assert outer.kind == "overflow"
