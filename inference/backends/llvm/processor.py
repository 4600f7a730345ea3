"""The processor to compile for: the one that Numba would choose.

People set `NUMBA_CPU_NAME`, `NUMBA_CPU_FEATURES` and `NUMBA_ENABLE_AVX` where a machine claims
instructions that it cannot run. They are read here, since Numba is slow to import.
"""

import os
import platform
import sys
from pathlib import Path
from typing import Any, NamedTuple

_CPU_INFO = Path("/proc/cpuinfo")
_X86 = ("i386", "i586", "i686", "x86_64")
_BETTER_WITHOUT_AVX = ("corei7-avx", "core-avx-i", "sandybridge", "ivybridge", "nocona")
"""Numba's list: AVX can slow the first four, and virtual machines report the last with it wrongly."""


class Processor(NamedTuple):
    """In LLVM's words, such as "skylake" and "+avx2,-avx512f"."""

    name: str
    features: str


def chosen_processor(llvm: Any) -> Processor:
    """`llvm` is `llvmlite.binding`."""
    name = os.environ.get("NUMBA_CPU_NAME")
    if name is None:
        name = llvm.get_host_cpu_name()
        is_generic = False
    else:
        is_generic = name.lower() == "generic"

    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if is_generic else _host_features(llvm, name)
    return Processor(name, features)


def _host_features(llvm: Any, name: str) -> str:
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell them on every platform
        return ""
    if not _may_use_avx(name or llvm.get_host_cpu_name()):
        for feature in features:
            if feature.startswith("avx"):
                features[feature] = False
    return features.flatten()


def _may_use_avx(name: str) -> bool:
    try:
        return bool(int(os.environ["NUMBA_ENABLE_AVX"]))
    except (KeyError, ValueError):
        return _system_supports_avx() and name not in _BETTER_WITHOUT_AVX


def _system_supports_avx() -> bool:
    """A processor may report AVX under a Linux kernel that does not support it."""
    if not sys.platform.startswith("linux") or platform.machine() not in _X86:
        return True
    try:
        with _CPU_INFO.open() as lines:
            return any(line.startswith("flags") and "avx" in line.split() for line in lines)
    except OSError:
        return True
