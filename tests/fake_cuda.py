"""A CUDA GPU that is only pretended, on which whole runs can be made.

Its tensors hold real values on the CPU, but say that they are on `cuda:0`. As on a real GPU, they
cannot meet a CPU's tensor in one operation, and cannot become a NumPy array.
"""

from contextlib import contextmanager

import pytest
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

GPU = torch.device("cuda", 0)
_CROSS_DEVICES = {
    *("copy_", "_has_compatible_shallow_copy_type", "__set__", "_parse_to", "__deepcopy__"),
    *("view_as", "expand_as", "reshape_as", "is_same_size"),
}


def is_fake(tensor):
    with torch._C.DisableTorchFunction():
        return getattr(tensor.untyped_storage(), "on_gpu", False)


def _placed(result, on_gpu):
    for tensor in tree_leaves(result) if on_gpu else ():
        if isinstance(tensor, Tensor):
            tensor.untyped_storage().on_gpu = True
    return result


class FakeCuda(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), function.__name__
        if name == "__get__":
            return self._attribute(function, *args)
        if name in ("to", "cuda", "cpu", "type_as"):
            return self._moved(name, *args, **kwargs)
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, Tensor)]
        on_gpu = any(map(is_fake, tensors))
        if name in _CROSS_DEVICES:
            result = function(*args, **kwargs)
            return _placed(result, on_gpu and name == "__deepcopy__")
        if on_gpu and name in ("numpy", "__array__"):
            raise TypeError("can't convert cuda:0 device type tensor to numpy")
        # One number may come from the host, and so may the index into a GPU's tensor.
        strays = [tensor for tensor in tensors if tensor.ndim and not is_fake(tensor)]
        if name in ("__getitem__", "__setitem__") and is_fake(args[0]):
            strays = [tensor for tensor in strays if any(tensor is value for value in args[2:])]
        if on_gpu and strays and not name.startswith("new_"):
            raise RuntimeError(f"Expected all tensors to be on the same device, in {name}")
        if kwargs.get("device") is not None:
            on_gpu = torch.device(kwargs["device"]).type == "cuda"
            kwargs["device"] = "cpu" if on_gpu else kwargs["device"]
        return _placed(function(*args, **kwargs), on_gpu)

    def _attribute(self, getter, tensor):
        if not is_fake(tensor):
            return getter(tensor)
        pretended = {"device": GPU, "is_cuda": True, "is_cpu": False}
        name = getter.__self__.__name__
        return pretended[name] if name in pretended else _placed(getter(tensor), True)

    def _moved(self, name, tensor, *args, **kwargs):
        device, dtype = {"cuda": GPU, "cpu": torch.device("cpu")}.get(name), None
        copy = kwargs.pop("copy", False)
        if args and isinstance(args[0], Tensor):
            device, dtype = GPU if is_fake(args[0]) else args[0].device, args[0].dtype
        elif name == "to":
            device, dtype, *_ = torch._C._nn._parse_to(*args, **kwargs)
        on_gpu = is_fake(tensor) if device is None else device.type == "cuda"
        real = "cpu" if on_gpu else device
        moved = tensor.to(device=real, dtype=dtype, copy=copy or on_gpu != is_fake(tensor))
        return _placed(moved, on_gpu)


@contextmanager
def fake_cuda():
    """While this lasts, tsbench and Lightning find one GPU, and choose it."""
    with pytest.MonkeyPatch.context() as patch, FakeCuda():
        patch.setattr("tsbench.runs.devices.unusable_gpu_reason", lambda: None)
        patch.setattr("lightning.pytorch.accelerators.cuda._check_cuda_matmul_precision", id)
        for name, answer in {
            "device_count": 1,
            "current_device": 0,
            "get_device_name": "a pretended GPU",
            "set_device": None,
            "_lazy_init": None,
            "empty_cache": None,
            "synchronize": None,
        }.items():
            patch.setattr(torch.cuda, name, lambda *_, answer=answer: answer)
        yield
