"""The quick form of every problem of `verify`."""

import pytest

from taichi_dust.validation.problems import PROBLEMS
from taichi_dust.validation.trial import Check, Trial

SHORT = ("dustybox", "terminal")


def problem(name):
    """Problems of one module have like models, and so share a worker."""
    group = pytest.mark.xdist_group(PROBLEMS[name].__module__)
    return pytest.param(name, marks=[group] + [pytest.mark.slow] * (name not in SHORT))


@pytest.mark.parametrize("name", map(problem, PROBLEMS))
def test_problem(name, tmp_path):
    trial = Trial(quick=name != "dustybox", backend="cpu", figures=tmp_path)
    PROBLEMS[name](trial)
    print(*(f"{check.name}: {check.value:.3g}" for check in trial.checks), sep="\n")
    assert trial.checks
    assert [check for check in trial.checks if not check.passed] == []


def test_a_check_can_fail():
    assert not Check("", float("nan")).passed
    assert not Check("", 2, at_most=1).passed
    assert not Check("", 1, at_least=2).passed
