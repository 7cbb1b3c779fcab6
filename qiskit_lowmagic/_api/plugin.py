"""The `init` stage plugin. Every `transpile()` imports this file, so it loads only Qiskit."""

import warnings
from typing import Any

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass, PassManager, passmanager_config
from qiskit.transpiler.preset_passmanagers import builtin_plugins, common
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin


class LowMagicAnalysis(AnalysisPass):
    """Both analyses, with a warning in place of any error, so that compilation goes on."""

    def __init__(self, seed: int | None) -> None:
        super().__init__()
        self._seed = seed

    def run(self, dag: DAGCircuit) -> None:
        """Analyse the DAG, and leave it as it is."""
        from .passes import EntanglementAnalysis, StabilizerTracking

        for analysis in (StabilizerTracking(), EntanglementAnalysis(seed=self._seed)):
            analysis.property_set = self.property_set
            try:
                analysis.run(dag)
            except Exception as error:
                warnings.warn(f"{analysis.name()} gave no result. {error}", stacklevel=1)


def _own_stage(config: Any, optimization_level: int | None) -> PassManager | None:
    """The stage that Qiskit would have used. Naming any plugin displaces its Clifford+T one."""
    special = getattr(builtin_plugins, "CliffordTInitPassManager", None)
    if special is not None and common.is_clifford_t_basis(config.basis_gates, config.target):
        if hasattr(passmanager_config, "PassManagerCliffordTConfig"):
            from .._support.upstream.qiskit import clifford_t_config

            config = clifford_t_config(passmanager_config.PassManagerCliffordTConfig, config)
        return special().pass_manager(config, optimization_level)
    return builtin_plugins.DefaultInitPassManager().pass_manager(config, optimization_level)


class LowMagicInitPlugin(PassManagerStagePlugin):
    """`init_method="lowmagic"`: the analyses of the half cut, then Qiskit's own `init` stage."""

    def pass_manager(
        self, pass_manager_config: Any, optimization_level: int | None = None
    ) -> PassManager:
        """The stage."""
        stage = PassManager([LowMagicAnalysis(pass_manager_config.seed_transpiler)])
        own = _own_stage(pass_manager_config, optimization_level)
        return stage if own is None else stage + own
