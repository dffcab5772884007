"""A simulated accelerator. Its tensors hold real values, and it is as strict as CUDA or MPS."""

from collections import Counter
from contextlib import nullcontext

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map_only

DEVICE = torch.device("meta")
# These wait for the device, because their results or their results' shapes depend on its values.
_WAITS = {
    "cpu",
    "tolist",
    "item",
    "__int__",
    "__float__",
    "__bool__",
    "__index__",
    "new_tensor",
    "nonzero",
    "unique",
    "unique_consecutive",
}


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl


class SecondDevice(TorchFunctionMode):
    def __init__(self, watch=nullcontext):
        """`watch()` is entered around each call on the device."""
        super().__init__()
        self._watch = watch
        self.operations, self.waits, self.bytes_moved = Counter(), 0, 0

    def __torch_function__(self, function, types, arguments=(), options=None):
        name, options = getattr(function, "__name__", ""), dict(options or {})
        tensors = [
            leaf for leaf in tree_leaves((arguments, options)) if isinstance(leaf, torch.Tensor)
        ]
        there = any(isinstance(tensor, OnDevice) for tensor in tensors)
        if name in ("__get__", "__set__"):
            name = function.__self__.__name__
            if name == "device" and there:
                return DEVICE
        if name == "to" and arguments[1:] == (DEVICE,):
            self.bytes_moved += arguments[0].nbytes * (not there)
            return arguments[0] if there else self._placed(arguments[0].clone())
        if there and any(type(tensor) is not OnDevice and tensor.dim() for tensor in tensors):
            raise RuntimeError(f"{name} mixes host and device tensors")
        if there and name in ("numpy", "__array__"):
            raise RuntimeError("a device tensor was read as a NumPy array")
        if options.get("device") == DEVICE:
            options["device"], there = "cpu", True
        if not there:
            return function(*arguments, **options)
        with self._watch():
            result = function(*arguments, **options)
        self.operations[name] += any(isinstance(leaf, torch.Tensor) for leaf in tree_leaves(result))
        masked = name in ("__getitem__", "__setitem__") and any(
            getattr(index, "dtype", None) == torch.bool for index in tree_leaves(arguments[1])
        )
        self.waits += (
            name in _WAITS
            or masked
            or (name == "repeat_interleave" and options.get("output_size") is None)
        )
        if name == "cpu":
            return result.as_subclass(torch.Tensor).clone()
        return tree_map_only(torch.Tensor, self._placed, result)

    def _placed(self, tensor):
        if tensor.dtype == torch.float64:
            raise TypeError("MPS has no float64")
        tensor.__class__ = OnDevice
        return tensor
