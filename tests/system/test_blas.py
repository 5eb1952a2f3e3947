from contextlib import ExitStack

import numpy  # noqa: F401
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pyxva.system.blas import one_blas_thread


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["internal_api"] == "openblas"}


@pytest.mark.skipif(not threads(), reason="this NumPy has another BLAS")
def test_jobs_that_overlap_leave_the_programs_own_threads_as_they_were():
    with threadpool_limits(2, "blas"):
        first, second = ExitStack(), ExitStack()
        first.enter_context(one_blas_thread())
        second.enter_context(one_blas_thread())
        first.close()
        assert threads() == {1}
        second.close()
        assert threads() == {2}
