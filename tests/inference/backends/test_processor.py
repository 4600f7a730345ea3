"""We compile for the processor that Numba would."""

import llvmlite.binding as llvm
import numpy as np
import pytest
from numba.core import codegen, config

from lifebayes.inference.backends.calling_convention import DensitySource, packed
from lifebayes.inference.backends.llvm import compiler, processor

SETTINGS = [
    {},
    {"NUMBA_CPU_NAME": "generic"},
    {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "+sse2"},
    {"NUMBA_CPU_NAME": "ivybridge"},
    {"NUMBA_CPU_NAME": "ivybridge", "NUMBA_ENABLE_AVX": "1"},
    {"NUMBA_CPU_FEATURES": ""},
    {"NUMBA_ENABLE_AVX": "0"},
]


@pytest.mark.parametrize("variables", SETTINGS, ids=str)
def test_the_choice_is_numbas(variables):
    try:
        with pytest.MonkeyPatch.context() as patch:
            for name, value in variables.items():
                patch.setenv(name, value)
            config.reload_config()
            name = codegen.CPUCodegen._get_host_cpu_name(None)
            features = codegen.CPUCodegen._get_host_cpu_features(None)
            assert processor.chosen_processor(llvm) == (name, features)
    finally:
        config.reload_config()


def test_no_avx_under_a_kernel_that_lacks_it(monkeypatch, tmp_path):
    (tmp_path / "cpuinfo").write_text("flags\t\t: fpu sse sse2\n")
    monkeypatch.setattr(processor, "_CPU_INFO", tmp_path / "cpuinfo")
    monkeypatch.setattr(processor.sys, "platform", "linux")
    monkeypatch.setattr(processor.platform, "machine", lambda: "x86_64")
    assert "+avx" not in processor.chosen_processor(llvm).features


def test_code_for_a_generic_processor_is_right(monkeypatch):
    machines = []
    create = llvm.Target.create_target_machine

    def watched(target, name, features, **options):
        machines.append((name, features))
        return create(target, name, features, **options)

    def graph(xp, u, effects, lift):
        return xp.log1p(xp.exp(u[0] * lift(column))).sum()

    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.setattr(llvm.Target, "create_target_machine", watched)
    monkeypatch.setattr(compiler, "_machine_code", compiler._machine_code.__wrapped__)
    column = np.linspace(-30, 30, 21)
    density = compiler.compile_density(DensitySource(graph, 1))
    value = np.empty(1)
    arrays = (np.array([0.9]), np.empty(1), value, packed([], [column]))
    assert density.function(1, *(array.ctypes.data for array in arrays)) == 0
    assert machines == [("generic", "")]
    assert value[0] == pytest.approx(np.logaddexp(0, 0.9 * column).sum(), rel=1e-14)
