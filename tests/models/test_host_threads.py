"""A fit and the host program's other threads leave each other alone."""

import logging
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import metarec
from metarec.runtime.quiet import quiet


def elsewhere(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def shout(word):
    warnings.warn(word, stacklevel=1)
    logging.getLogger("shared").error(word)
    print(word)


@pytest.mark.parametrize("action", ["always", "ignore"])
def test_only_the_quiet_thread_is_silenced(capsys, caplog, recwarn, action):
    with quiet():
        warnings.resetwarnings()
        warnings.simplefilter(action)
        shout("library")
        elsewhere(shout, "host")
    assert [str(one.message) for one in recwarn] == caplog.messages == ["host"]
    assert capsys.readouterr().out == "host\n"


def test_each_side_keeps_its_own_warning_filters():
    with quiet():
        warnings.simplefilter("error", FutureWarning)
        with pytest.raises(FutureWarning):
            warnings.warn("a library may catch its own", FutureWarning, stacklevel=1)
        elsewhere(warnings.filterwarnings, "error", "the host's")
    with pytest.raises(UserWarning):
        warnings.warn("the host's filter outlives the block", stacklevel=1)
    with warnings.catch_warnings(record=True):
        warnings.warn("the library's does not", FutureWarning, stacklevel=1)


def test_the_host_can_use_scikit_learns_processes_meanwhile():
    from sklearn.utils.parallel import Parallel, delayed

    with quiet():
        assert elsewhere(Parallel(2), [delayed(abs)(-1)]) == [1]


@pytest.mark.parametrize("name", ["deepar:cells=10,layers=2", "deep_factors:cells=10,factors=1"])
def test_a_network_and_the_global_generators_do_not_affect_each_other(name):
    torch = pytest.importorskip("torch")
    pytest.importorskip("gluonts")
    values = 10 + np.sin(np.arange(12.0))
    alone = metarec.forecast(values, 2, model=name)["forecast"]
    done, drawn = threading.Event(), []

    def draw():
        return np.random.rand(), torch.rand(1).item()  # noqa: NPY002

    def seed():
        np.random.seed(5)  # noqa: NPY002
        torch.manual_seed(5)

    def keep_drawing():
        while not done.wait(0.002):
            drawn.append(draw())

    seed()
    (host := threading.Thread(target=keep_drawing)).start()
    try:
        in_company = metarec.forecast(values, 2, model=name)["forecast"]
    finally:
        done.set()
        host.join()
    drawn.append(draw())
    seed()
    assert drawn == [draw() for _ in drawn]
    assert in_company.tolist() == alone.tolist()
