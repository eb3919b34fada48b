"""LLVM's optimiser and code generator, for this processor."""

from collections.abc import Mapping
from typing import Any

import llvmlite.binding as llvm

from rasterflow.kernel.source import ENTRY

# numba refers to a large array, or to a ctypes function, by an address under this name.
_ADDRESS_IN_THIS_PROCESS = "numba.dynamic.globals"
_KEEP_THEIR_NAMES = ("llvm.", _ADDRESS_IN_THIS_PROCESS)


class Machine:
    def __init__(self) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        # The relocation models that numba itself uses with this linker.
        model = "static" if target.name.startswith("x86") else "default"
        self.target = target.create_target_machine(
            cpu=cpu, features=features, opt=3, reloc=model, codemodel="jitdefault", jit=True
        )
        self.description = self.target.triple, cpu, features, str(llvm.llvm_version_info)

    def formula(self, bitcode: bytes) -> bytes:
        """Simplified once, so that each loop that takes it in has less to do."""
        module = self._optimised(llvm.parse_bitcode(bitcode), vectorise=False, interleave=False)
        simplified: bytes = module.as_bitcode()
        return simplified

    def kernel(self, bitcode: bytes) -> Any:
        return self._optimised(llvm.parse_bitcode(bitcode), vectorise=True, interleave=True)

    def loop(self, text: str, formulas: Mapping[str, bytes], *, interleave: bool) -> Any:
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = self.target.triple, str(self.target.target_data)
        for name, bitcode in formulas.items():
            formula = llvm.parse_bitcode(bitcode)
            entry = formula.get_function(ENTRY)
            entry.name = name
            entry.add_function_attribute("alwaysinline")
            module.link_in(formula)
        return self._optimised(module, vectorise=True, interleave=interleave)

    def object_file(self, module: Any, name: str) -> bytes:
        module.get_function(ENTRY).name = name
        code: bytes = self.target.emit_object(module)
        return code

    @staticmethod
    def suits_any_process(code: bytes) -> bool:
        return _ADDRESS_IN_THIS_PROCESS.encode() not in code

    def _optimised(self, module: Any, *, vectorise: bool, interleave: bool) -> Any:
        for symbol in (*module.functions, *module.global_variables):
            is_own = symbol.name != ENTRY and not symbol.name.startswith(_KEEP_THEIR_NAMES)
            if is_own and not symbol.is_declaration:
                symbol.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = tuning.loop_unrolling = vectorise
        tuning.loop_interleaving, tuning.slp_vectorization = interleave, False
        first = llvm.create_new_module_pass_manager()
        first.add_global_dead_code_eliminate_pass()
        first.add_always_inliner_pass()
        first.add_sroa_pass()
        first.run(module, llvm.create_pass_builder(self.target, tuning))
        builder = llvm.create_pass_builder(self.target, tuning)
        builder.getModulePassManager().run(module, builder)
        return module
