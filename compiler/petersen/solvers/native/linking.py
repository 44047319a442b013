"""Machine code for this processor: made by LLVM, kept in the cache folder, and loaded into the process."""

import functools
import hashlib
import threading
from collections.abc import Callable

import llvmlite
from llvmlite import binding, ir

from petersen.cache import digest, read_entry, write_entry
from petersen.library import source_digest
from petersen.solvers.native.kinds import CHECKED

ENTRY = "entry"  # the name of a module's one public function
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LOCK = threading.Lock()
_LOADED: dict[str, tuple[int, binding.ExecutionEngine]] = {}


def address_of(name: str, define: Callable[[ir.Module], None]) -> int:
    """Of the function ENTRY that `define` adds to a module. `name` must tell it from all others of this source."""
    with _LOCK:
        if name not in _LOADED:
            code = _code(name, define)
            engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _LOADED[name] = int(engine.get_function_address(ENTRY)), engine
            engine.detach()  # it owns the code's memory, in which a thread may still be running as Python exits
        return _LOADED[name][0]


def _code(name: str, define: Callable[[ir.Module], None]) -> bytes:
    """A file is named by all that its code depends on, so installs and machines can share a folder."""
    entry = f"code/{name}-{digest(source_digest('solvers', 'graph'), CHECKED, _processor(), llvmlite.__version__)}.bin"
    data = read_entry(entry)
    checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    if checksum != hashlib.sha256(code).digest():
        code = _compiled(define)
        write_entry(entry, hashlib.sha256(code).digest() + code)
    return code


def _compiled(define: Callable[[ir.Module], None]) -> bytes:
    machine, text = _machine(), ir.Module(context=ir.Context())
    text.triple, text.data_layout = machine.triple, str(machine.target_data)
    define(text)
    with binding.create_context() as context, binding.parse_assembly(str(text), context) as module:
        module.verify()
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_unrolling = tuning.slp_vectorization = False
        with binding.create_pass_builder(machine, tuning) as passes, passes.getModulePassManager() as manager:
            manager.run(module, passes)
        return bytes(machine.emit_object(module))


@functools.cache
def _processor() -> tuple[str, str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems, and goes by the name
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _machine() -> binding.TargetMachine:
    """A new one, since an engine takes its machine over."""
    triple, name, features = _processor()
    target = binding.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)
