"""Threads are counted by a container's CPU quota."""

import math
import os

import pytest
from files import depths, grid

import s100raster
from s100raster.storage import processors, threads

V1 = "4:memory:/a\n1:cpu,cpuacct:/docker/abc\n0::/\n"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/\n", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/pod/app\n", {"pod/cpu.max": "50000 100000", "pod/app/cpu.max": "max 100000"}, 0.5),
        ("0::/pod/app\n", {"pod/cpu.max": "400000 100000", "pod/app/cpu.max": "20000 10000"}, 2),
        (V1, v1("cpu,cpuacct", 300000), 3),
        (V1, v1("cpu", -1) | v1("cpu/docker/abc", 200000), 2),
        (V1, v1("cpu", -1), math.inf),
        ("rubbish\n", {"cpu.max": ""}, math.inf),
        (None, {}, math.inf),
    ],
)
def test_quotas(tmp_path, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert processors.quota(tmp_path) == expected


@pytest.mark.parametrize(
    ("quota", "default", "helpers"), [(0.5, 1, 0), (1.5, 2, 0), (3, 3, 2), (math.inf, 8, 3)]
)
def test_threads_and_spinning_helpers(path, monkeypatch, quota, default, helpers):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(processors, "quota", lambda: quota)
    monkeypatch.setattr(threads, "_whole_processors", threads._whole_processors.__wrapped__)
    with s100raster.open(grid(path, depths())) as src, s100raster.open(path, threads=4) as four:
        assert (src.threads, four.threads, threads.call_helpers(4)) == (default, 4, helpers)
