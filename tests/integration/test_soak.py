"""The soak's verdict can go either way."""

import dataclasses
import importlib

import pytest

from harness import ROOT


@pytest.mark.parametrize("growing", [None, "memory", "descriptors", "disk_mb", "p99_ms"])
def test_the_soak_fails_the_check_of_whatever_keeps_growing(monkeypatch, growing):
    monkeypatch.syspath_prepend(ROOT / "tools")
    soak = importlib.import_module("benchmarks.soak")
    level = soak.Tenth(rate=1, cpu_share=1, resident_mb=100, descriptors=50, disk_mb=900, p99_ms=1)
    tenths = [dataclasses.replace(level, **{growing: number}) if hasattr(level, str(growing))
              else level for number in range(1, 11)]
    checks = soak.judge(tenths, peak_mb=161 if growing == "memory" else 160, budget_mb=128)
    assert [passed for passed, _ in checks] == [
        growing != name for name in ["memory", "descriptors", "disk_mb", "p99_ms"]]
