"""Check the operations that run on a device against what PyTorch says of CUDA and MPS.

An operation must have a kernel in the dispatcher's own list, native_functions.yaml. Its type must
be one that PyTorch's tests try on the device, and that they do not expect to fail.
"""

import ast
import functools
import unittest
from pathlib import Path

import pytest
import torch
import torchgen
import yaml
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

# From the notes of torch.use_deterministic_algorithms. Sums of floats are taken in any order,
# and of several writes to one place any may win.
_SUMS = {"index_add", "scatter_add", "cumsum", "bincount", "scatter_reduce.sum"}
_WRITES = {"scatter", "index_copy", "index_put", "put"}
# The names that PyTorch's table has for them.
_CALLED = {
    "__lshift__": "bitwise_left_shift", "__rshift__": "bitwise_right_shift", "index": "__getitem__",
    "__and__": "bitwise_and", "__or__": "bitwise_or", "_unique2": "unique", "_to_copy": "to",
    "_softmax": "softmax",
    "_log_softmax": "log_softmax", "clamp_min": "clamp", "split_with_sizes": "split",
    "__iand__": "bitwise_and", "__ior__": "bitwise_or", "__xor__": "bitwise_xor",
    "nll_loss_forward": "nll_loss",
}  # fmt: skip
# These only move or allocate bytes, or are the gradient of one that is checked.
_UNLISTED = {
    "_local_scalar_dense", "_unsafe_view", "copy", "detach", "is_nonzero", "lift_fresh", "numpy_T",
    "alias", "zero", "_log_softmax_backward_data", "embedding_dense_backward",
    "select_backward", "sigmoid_backward", "slice_backward", "threshold_backward",
    "nll_loss_backward", "native_layer_norm_backward", "_softmax_backward_data",
}  # fmt: skip
# The LSTM and attention pick these for the simulated device, and others for a real one.
_FOR_THE_HOST = {
    "mkldnn_rnn_layer", "mkldnn_rnn_layer_backward", "_scaled_dot_product_flash_attention_for_cpu",
    "_scaled_dot_product_flash_attention_for_cpu_backward",
}  # fmt: skip
_COMPOSITE = torch._C.DispatchKey.CompositeImplicitAutograd


class Audit(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.seen, self.order_matters = set(), set()
        self._depth = 0

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        name, options = operation.overloadpacket.__name__, options or {}
        name = name if name.endswith("__") else name.removesuffix("_")
        name += f".{arguments[4]}" if name == "scatter_reduce" else ""
        if name in _WRITES and _writes_clash(operation, arguments, options):
            self.order_matters.add(name)
        result = self._call(operation, arguments, options)
        data = arguments[1:] if name == "where" else arguments
        tensors = [each for each in tree_leaves((data, result)) if isinstance(each, torch.Tensor)]
        if tensors:
            overload = operation.__name__.removesuffix(".default")
            self.seen.add((name, None if self._depth else tensors[0].dtype, overload))
            if name in _SUMS and tensors[0].is_floating_point():
                self.order_matters.add(name)
        return result

    def _call(self, operation, arguments, options):
        """One that is written in terms of others needs their kernels too."""
        if not operation.has_kernel_for_dispatch_key(_COMPOSITE):
            return operation(*arguments, **options)
        self._depth += 1
        try:
            with self:
                return operation._op_dk(_COMPOSITE, *arguments, **options)
        finally:
            self._depth -= 1


def _writes_clash(operation, arguments, options):
    """Whether the result changes when the writes come in the opposite order."""
    target, *rest = arguments
    values = rest[1] if "put" in operation.__name__ else rest[2]
    if not isinstance(values, torch.Tensor) or values.numel() < 2:
        return False
    backwards = [
        [i if i is None or not i.dim() else i.flip(list(range(i.dim()))) for i in each]
        if isinstance(each, list)
        else each
        for each in rest
    ]
    if "put" in operation.__name__:
        if any(i is None or i.dtype == torch.bool or i.dim() != 1 for i in rest[0]):
            places = torch.arange(target.numel()).view(target.shape)
            written = torch.ops.aten.index(places, rest[0])
            return written.unique().numel() < written.numel()
        backwards[1] = values.flip(0)
    else:
        backwards[1:3] = (each.flip(rest[0]) for each in rest[1:3])
    one, other = (operation(target.clone(), *given, **options) for given in (rest, backwards))
    return not one.equal(other)


@functools.cache
def _table():
    from torch.testing._internal.common_methods_invocations import op_db

    table = {}
    for info in op_db:
        names = [info.name, info.aten_name, *(alias.name for alias in info.aliases)]
        for name in filter(None, [*names, f"{info.name}.{info.variant_test_name}"]):
            table.setdefault(name.removeprefix("nn.functional."), []).append(info)
    return table


@functools.cache
def _native_functions():
    path = Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml"
    entries = yaml.load(path.read_text("utf-8"), yaml.CSafeLoader)
    return {entry["func"].partition("(")[0]: entry for entry in entries}


def _has_kernel(overload, device):
    entry = _native_functions()[overload]
    keys = {key.strip() for keys in entry.get("dispatch", ()) for key in keys.split(",")}
    if device.upper() in keys or any(key.startswith("Composite") for key in keys):
        return True
    if "structured_delegate" in entry:
        return _has_kernel(entry["structured_delegate"], device)
    if "ufunc_inner_loop" in entry:  # generated for the CPU and for CUDA
        return device == "cuda"
    return not keys  # then it is written in terms of others


@functools.cache
def _unimplemented_on_mps():
    """Each name with its types, or None for all. Only a Mac can import this list."""
    if torch.__version__ < "2.13":
        pytest.skip("the audit reads PyTorch's tables as 2.13 and later have them")
    source = Path(torch.__file__).parent / "testing/_internal/common_mps.py"
    (listed,) = (
        node.value
        for node in ast.walk(ast.parse(source.read_text("utf-8")))
        if isinstance(node, ast.AnnAssign) and node.target.id == "UNIMPLEMENTED_XFAILLIST"
    )
    return {
        name.value: [getattr(torch, each.attr) for each in types.elts]
        if isinstance(types, ast.List)
        else None
        for name, types in zip(listed.keys, listed.values, strict=True)
    }


def _is_expected_to_fail(info, dtype, device):
    if info.name == "to":  # its samples convert to float64, which the simulated device refuses too
        return False
    types = _unimplemented_on_mps().get(info.name + info.variant_test_name, ())
    return (device == "mps" and (types is None or dtype in types)) or any(
        getattr(each, "device_type", None) == device
        and each.test_name is None  # every test, and not one of some detail
        and unittest.expectedFailure in each.decorators
        and (each.dtypes is None or dtype in each.dtypes)
        for each in info.decorators
    )


def _takes(name, dtype, device):
    """dtype: None inside another operation, whose own entry covers the types."""
    return (
        dtype is None
        or name in _UNLISTED
        or any(
            dtype in info.supported_dtypes(device) and not _is_expected_to_fail(info, dtype, device)
            for info in _table().get(_CALLED.get(name, name), ())
        )
    )


def unsupported(seen):
    """(operation, type, device) for each that a device lacks, or that is not in the tables."""
    return {
        (name, dtype, device)
        for name, dtype, overload in seen
        if name not in _FOR_THE_HOST
        for device in ("cuda", "mps")
        if not (_has_kernel(overload, device) and _takes(name, dtype, device))
    }
