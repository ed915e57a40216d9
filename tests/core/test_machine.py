"""A process's share of the cores and the memory."""

import pytest

from taichi_dust.core.machine import available_memory, fair_cores


def test_ranks_share_the_cores_that_they_were_given():
    allotted = set(range(40, 56))
    assert fair_cores(allotted, [allotted] * 4) == 4
    assert fair_cores({0, 1, 2}, [{0, 1, 2}, {3, 4, 5}]) == 3
    assert fair_cores({0, 1, 2, 3}, [{0, 1, 2, 3}] * 2 + [{4, 5, 6, 7}] * 2) == 2
    assert fair_cores({0}, [{0}] * 3) == 1


@pytest.mark.parametrize(
    ("line", "mount", "name"), [("0:", "", "memory.max"), ("4:memory", "memory", "memory.limit_in_bytes")]
)
def test_a_memory_limit_on_a_parent_group_is_respected(line, mount, name, tmp_path):
    step = tmp_path / "sys/fs/cgroup" / mount / "slurm/job/step"
    step.mkdir(parents=True)
    (step / name).write_text("max\n")
    (step.parent / name).write_text("12345678\n")
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"7:cpu:/other\n{line}:/slurm/job/step\n")
    assert available_memory(tmp_path) == 12345678
