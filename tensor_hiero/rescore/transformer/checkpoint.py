"""Keep an unfinished training in one file, so that a run that was killed goes on from there."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import torch
from torch import Tensor

from tensor_hiero.rescore.transformer.network import Network
from tensor_hiero.rescore.transformer.schedule import Schedule
from tensor_hiero.util.storage import staged_file
from tensor_hiero.util.tensor_files import map_tensors, save_tensors


@dataclass
class Run:
    """All that training changes. Its random numbers follow from the seed and the step."""

    network: Network
    optimizers: list[torch.optim.Optimizer]
    schedule: Schedule
    best: dict[str, Tensor]  # the weights under which the dev set did best

    def save(self, path: Path) -> None:
        """Replace the file at once, so that a kill leaves the old one or the new one."""
        text = bytearray(json.dumps(asdict(self.schedule)).encode())
        tensors = {"schedule/": torch.frombuffer(text, dtype=torch.uint8)}
        tensors |= {f"weights/{name}": each for name, each in self.network.state_dict().items()}
        tensors |= {f"best/{name}": each for name, each in self.best.items()}
        for number, optimizer in enumerate(self.optimizers):
            for index, state in optimizer.state_dict()["state"].items():
                own = {name: each for name, each in state.items() if isinstance(each, Tensor)}
                tensors |= {f"{number}/{index}/{name}": each for name, each in own.items()}
        with staged_file(path) as staged:
            save_tensors({name: each.cpu() for name, each in tensors.items()}, staged)

    def resume(self, path: Path) -> bool:
        """Go back to what `save` wrote. Returns False, and changes nothing, if there is none."""
        groups: dict[str, dict[str, Tensor]] = {}
        try:
            for key, tensor in map_tensors(path).items():
                group, _, name = key.partition("/")
                groups.setdefault(group, {})[name] = tensor.clone()
            self.schedule = Schedule(**json.loads(groups["schedule"][""].numpy().tobytes()))
        except (OSError, ValueError, LookupError, RuntimeError, ArithmeticError, MemoryError):
            return False
        self.network.load_state_dict(groups["weights"])
        self.best = groups.get("best", {})
        for number, optimizer in enumerate(self.optimizers):
            state: dict[int, dict[str, Tensor]] = {}
            for key, tensor in groups.get(str(number), {}).items():
                index, _, name = key.partition("/")
                state.setdefault(int(index), {})[name] = tensor
            optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
        return True
