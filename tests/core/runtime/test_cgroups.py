"""Limits in trees of files laid out as Linux's control groups are."""

import pytest

from pdcs.runtime import cgroups

NO_LIMIT = 2**63 - 4096  # as version 1 spells it

# What /proc/self/cgroup holds, the files under /sys/fs/cgroup, and the least memory and cores.
LAYOUTS = {
    "a container": ("0::/", {"memory.max": 1000, "cpu.max": "150000 100000"}, 1000, 2),
    "no limits": ("0::/a", {"a/memory.max": "max", "a/cpu.max": "max 100000"}, None, None),
    "a step of a SLURM job": (
        "0::/slurm/job_7/step_0",
        {
            "slurm/job_7/memory.max": 2000,
            "slurm/job_7/cpu.max": "400000 100000",
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_8/memory.max": 5,
        },
        2000,
        4,
    ),
    "a SLURM job under version 1": (
        "5:memory:/slurm/job_7\n4:cpu,cpuacct:/slurm\n3:cpuset:/other\n0::/",
        {
            "memory/memory.limit_in_bytes": NO_LIMIT,
            "memory/slurm/job_7/memory.limit_in_bytes": 3000,
            "cpu/cpu.cfs_quota_us": -1,
            "cpu/cpu.cfs_period_us": 100000,
            "cpu/slurm/cpu.cfs_quota_us": 300000,
            "cpu/slurm/cpu.cfs_period_us": 100000,
            "cpu/other/cpu.cfs_quota_us": 100000,
            "cpu/other/cpu.cfs_period_us": 100000,
        },
        3000,
        3,
    ),
    "a container that sees the host's name for its group": (
        "5:memory:/docker/abc",
        {"memory/memory.limit_in_bytes": 4000},
        4000,
        None,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_least_limit_of_the_group_and_those_above_it(layout, tmp_path):
    membership, files, memory, cores = LAYOUTS[layout]
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")

    assert min(cgroups.memory_limits(tmp_path), default=None) == memory
    assert min(cgroups.core_limits(tmp_path), default=None) == cores


def test_a_system_without_control_groups(tmp_path):
    assert cgroups.memory_limits(tmp_path) == cgroups.core_limits(tmp_path) == []
