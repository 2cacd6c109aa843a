"""The guard for many cutoffs at once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from toys import DAYS

from windfix_core.engine.cutoff import Cutoff, Cutoffs
from windfix_core.engine.table import Table

TIMES = st.sets(st.integers(0, 30), min_size=1).map(lambda times: np.array(sorted(times)))


@given(TIMES, TIMES, st.integers(1, 20), st.integers(0, 30))
def test_each_cutoff_gets_just_what_was_known_by_then(times, moments, within, wanted):
    values = np.where(times % 5 == 0, np.nan, times)[None]
    cutoffs = Cutoffs(moments)
    recent = [[time for time in times if time % 5 and 0 <= moment - time < within] for moment in moments]
    assert_allclose(
        cutoffs.newest(values, times, within=within)[0], [max(each, default=np.nan) for each in recent]
    )
    assert_allclose(
        cutoffs.mean(values, times, within=within)[0], [np.mean(each or np.nan) for each in recent]
    )
    found = cutoffs.at(values, times, wanted=np.full(len(moments), wanted), cutoff=np.arange(len(moments)))
    assert_allclose(
        found[0], np.where((wanted in times) & (wanted % 5 > 0) & (wanted <= moments), wanted, np.nan)
    )


def test_none_may_lie_after_the_cutoff_of_the_view():
    cutoff = Cutoff(DAYS[0], DAYS[1])
    last = int(DAYS[1].timestamp())
    assert cutoff.earlier(np.array([last])).times == [last]
    with pytest.raises(ValueError, match="after that of the view"):
        cutoff.earlier(np.array([last + 1]))


def test_a_table_that_does_not_say_when_its_rows_become_known_is_refused():
    with pytest.raises(TypeError, match="known_at"):
        Table("new")
