"""Run as a program: compile each Triton kernel for a GPU that is not here, and print its size."""

import importlib

import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource

KERNELS = {
    "ngrams": {"_join": {"order": 6}},
    "select": {"_choose": {}},
    "recombine": {"_find_leaders": {}, "_rank_leaders": {}},
    "scores": {"_weigh": {"columns": 3}},
    "parts": {"_add": {}},
    "fold": {"_fold": {}},
    "pairs": {"_add_up": {"templates": 31, "banded": 17, "shift": 30}},
}
TYPES = dict.fromkeys(["rest", "values", "estimates", "weights"], "*fp32")
TYPES |= {"words": "*i32", "prefixes": "*i32", "count": "i32", "last_slot": "i32"}
TYPES["codes"] = "*u8"

for module, kernels in KERNELS.items():
    for name, constants in kernels.items():
        kernel = getattr(importlib.import_module(f"tensor_hiero.kernels.cuda.{module}"), name)
        types = {
            a: "constexpr" if a in constants else TYPES.get(a, "*i64") for a in kernel.arg_names
        }
        for capability in 80, 90:
            source, target = ASTSource(kernel, types, constants), GPUTarget("cuda", capability, 32)
            print(module, name, capability, len(triton.compile(source, target).asm["cubin"]))
