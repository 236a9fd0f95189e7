"""Optimising a kernel once, as a whole.

numba optimises each function that a kernel calls, and translates it to machine code. It then links it into its caller,
and does both again, at every level of calls. Only the machine code of the outermost function is ever run.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock

_ENTRY_FROM_PYTHON = "_ZN7cpython"  # These are the starts of numba's names for symbols.
_RECURSIVE_CALL = ".numba.unresolved"


class _Library(JITCodeLibrary):
    """The code of one function. It is left as it is if it can only be linked into others."""

    _is_only_linked = False

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout  # numba's first passes are repeated in the final module.

    def _optimize_final_module(self) -> None:
        module = self._final_module
        has_entry = any(function.name.startswith(_ENTRY_FROM_PYTHON) for function in module.functions)
        is_recursive = any(variable.name.startswith(_RECURSIVE_CALL) for variable in module.global_variables)
        self._is_only_linked = not (has_entry or is_recursive)
        if not self._is_only_linked:
            # The first round inlines the calls and drops the counting of references, so that the second can vectorise.
            super()._optimize_final_module()
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_only_linked:
            self._finalize_dynamic_globals()
            self._finalized = True
        else:
            super()._finalize_final_module()

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode() if self._is_only_linked else self._codegen


class _WithoutMachineCode:
    def set_env(self, name: str, environment: Any) -> None:
        """numba would write an address into the function's machine code here."""


@contextmanager
def optimising_once(target_context: Any) -> Iterator[None]:
    """Compile in this way within the block. Other users of numba are kept out meanwhile, and notice nothing."""
    codegen = target_context.codegen()
    with global_compiler_lock:
        usual = codegen._library_class
        codegen._library_class = _Library
        try:
            yield
        finally:
            codegen._library_class = usual
