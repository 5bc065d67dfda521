"""A stand-in for CUDA graphs on a CPU: a recording of PyTorch's operations, to be replayed.

Like a real graph, it runs no Python again, holds plain numbers as constants, finds older tensors
where they were, changes nothing while it is captured, and refuses to hand values to the host.
"""

from contextlib import contextmanager, nullcontext
from importlib import import_module
from unittest.mock import Mock

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

aten = torch.ops.aten
# These read a value back, or make a tensor from the host's numbers.
WAITING = {aten._local_scalar_dense, aten.nonzero, aten.equal, aten.masked_select, aten.lift_fresh}


class NoWaiting(TorchDispatchMode):
    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        if operation.overloadpacket in WAITING:
            raise RuntimeError("called a synchronizing CUDA operation")
        return operation(*args, **kwargs or {})


class RecordedGraph(NoWaiting):
    def __init__(self):
        super().__init__()
        self.calls, self.overwritten = [], {}

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        # Batch norm's schema does not own up to what it writes, so every input is saved.
        for tensor in tensors_in((args, kwargs)):
            storage = tensor.untyped_storage()
            self.overwritten.setdefault(storage.data_ptr(), (storage, storage.clone()))
        result = super().__torch_dispatch__(operation, types, args, kwargs)
        if operation.namespace == "aten":
            if "device" in (kwargs or {}):  # the default type may be another in a replay
                kwargs = kwargs | {"dtype": result.dtype}
            places = tree_map_only(Tensor, place_of, (args, kwargs or {}, result))
            self.calls.append((operation, *places))
        return result

    @contextmanager
    def capturing(self):
        try:
            with torch.random.fork_rng([]), self:
                yield
        finally:
            for storage, values in self.overwritten.values():
                storage.copy_(values)

    @torch.no_grad()
    def replay(self):
        for operation, args, kwargs, places in self.calls:
            if operation.is_view or torch.Tag.inplace_view in operation.tags:
                continue
            results = operation(*args, **kwargs)
            for place, result in zip(tree_leaves(places), tree_leaves(results), strict=True):
                if isinstance(place, Tensor) and place.data_ptr() != result.data_ptr():
                    place.copy_(result)


def tensors_in(tree):
    return [leaf for leaf in tree_leaves(tree) if isinstance(leaf, Tensor)]


def place_of(tensor):
    """The memory that a tensor has now, whatever becomes of the tensor itself."""
    place = torch.empty(0, dtype=tensor.dtype)
    place.set_(tensor.untyped_storage(), tensor.storage_offset(), tensor.shape, tensor.stride())
    return place.conj() if tensor.is_conj() else place


def install(monkeypatch):
    """Make the CPU pass for a GPU with graphs, and return that GPU's generator."""
    debug, generator = NoWaiting(), Mock()

    def set_sync_debug_mode(mode):
        debug.__enter__() if mode == "error" else debug.__exit__(None, None, None)

    cuda = {
        "Stream": Mock(),
        "current_stream": Mock(),
        "stream": nullcontext,
        "current_device": lambda: 0,
        "default_generators": [generator],
        "get_sync_debug_mode": lambda: 0,
        "set_sync_debug_mode": set_sync_debug_mode,
        "CUDAGraph": RecordedGraph,
        "graph": lambda graph, stream: graph.capturing(),
    }
    monkeypatch.setattr(
        "tsbench.training.capture.torch",
        Mock(cuda=Mock(**cuda), default_generator=torch.Generator(), rand=torch.rand),
    )
    monkeypatch.setattr("tsbench.training.capture.gc", Mock())
    monkeypatch.setattr("tsbench.training.capture.is_cuda", lambda device: True)
    adam = import_module("torch.optim.adam")
    monkeypatch.setattr(adam, "_get_capturable_supported_devices", lambda **_: ["cpu"])
    return generator
