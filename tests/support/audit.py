"""Check the operations that run on a device against PyTorch's own tables of what it supports."""

import functools

import torch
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
    "_log_softmax": "log_softmax", "clamp_min": "clamp", "split_with_sizes": "split",
    "__iand__": "bitwise_and", "__ior__": "bitwise_or", "__xor__": "bitwise_xor",
}  # fmt: skip
# These only move or allocate bytes, or are the gradient of one that is checked.
_UNLISTED = {
    "_local_scalar_dense", "_unsafe_view", "copy", "detach", "is_nonzero", "lift_fresh", "numpy_T",
    "zero", "_log_softmax_backward_data", "embedding_dense_backward", "select_backward",
    "sigmoid_backward", "slice_backward", "threshold_backward",
}  # fmt: skip


class Audit(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.seen, self.order_matters = set(), set()

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        name, options = operation.overloadpacket.__name__, options or {}
        name = name if name.endswith("__") else name.removesuffix("_")
        name += f".{arguments[4]}" if name == "scatter_reduce" else ""
        if name in _WRITES and _writes_clash(operation, arguments, options):
            self.order_matters.add(name)
        result = operation(*arguments, **options)
        data = arguments[1:] if name == "where" else arguments
        tensors = [each for each in tree_leaves((data, result)) if isinstance(each, torch.Tensor)]
        if tensors:
            self.seen.add((name, tensors[0].dtype))
            if name in _SUMS and tensors[0].is_floating_point():
                self.order_matters.add(name)
        return result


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


def unsupported(seen):
    """(operation, type, device) for each that a device lacks, or that is not in the table."""
    return {
        (name, dtype, device)
        for name, dtype in seen
        for device in ("cuda", "mps")
        if name not in _UNLISTED
        and not any(
            dtype in info.supported_dtypes(device)
            for info in _table().get(_CALLED.get(name, name), ())
        )
    }
