"""The quick form of `verify`'s problems. The slowest are left to the command itself."""

import pytest

from taichi_dust.validation.problems import PROBLEMS
from taichi_dust.validation.trial import Check, Trial

QUICK = [
    "collision",
    "dustywave",
    "terminal",
    "dustyshock",
    "dustyblast",
    "dustslab",
    "duststreams",
    "dustydiffuse",
    "dustydisc",
]


@pytest.mark.parametrize(("name", "quick"), [("dustybox", False), *((name, True) for name in QUICK)])
def test_problem(name, quick, tmp_path):
    trial = Trial(quick=quick, backend="cpu", figures=tmp_path)
    PROBLEMS[name](trial)
    assert trial.checks
    assert [check for check in trial.checks if not check.passed] == []


def test_a_check_can_fail():
    assert not Check("", float("nan")).passed
    assert not Check("", 2, at_most=1).passed
    assert not Check("", 1, at_least=2).passed
