"""Train the network on the aligned corpus, within a budget of time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from tensor_hiero.corpus.vocabulary import END
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.learning.corpus import Corpus
from tensor_hiero.learning.dropout import Dropout
from tensor_hiero.ragged import Ragged
from tensor_hiero.rescore.transformer.checkpoint import Run
from tensor_hiero.rescore.transformer.examples import UNLINKED, Examples, Side
from tensor_hiero.rescore.transformer.muon import Muon
from tensor_hiero.rescore.transformer.network import Decoded, Encoded, Network, Noise, Task, turned
from tensor_hiero.rescore.transformer.schedule import Schedule
from tensor_hiero.rescore.transformer.settings import NetworkSettings, TransformerSettings
from tensor_hiero.rescore.transformer.subwords import cut, vocabulary_size
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import countdown, log

_WORD_DROPOUT = 0.1
_SMOOTHING = 0.1  # of the labels
_GUIDANCE = 0.2  # the weight of the loss that ties one head to the alignment (Chen et al., 2016)
_WEIGHT_DECAY = 0.1  # under Muon
_FEWEST_BATCHES = 8  # in an epoch
_CHECK_EVERY = 20, 400  # steps: an epoch, but within these bounds
_SAVE_EVERY = 60  # seconds
_DEV_AT_ONCE, _MOST_DEV = 50, 1000  # sentences


@dataclass(frozen=True)
class Trained:
    """The network's weights at their best on the dev set, and what it took."""

    weights: dict[str, Tensor]
    steps: int


def train_network(
    data: Corpus,
    dev: tuple[Ragged, Ragged],
    subwords: tuple[Ragged, Ragged],
    settings: TransformerSettings,
    checkpoint: Path,
    notes: list[str],
) -> Trained:
    """dev: [sentence, token] its source and its target. subwords: those of each language."""
    trainer = _Trainer(data, dev, subwords, settings)
    run, budget = trainer.run, 60 * settings.minutes
    if run.resume(checkpoint):
        log.info("the transformer goes on from step %s", f"{run.schedule.step:,}")
    schedule, saved = run.schedule, run.schedule.seconds
    batches = islice(trainer.batches(), schedule.step, None)
    with countdown("training the transformer") as show:
        while not schedule.is_finished:
            source, target = next(batches)
            started = time.perf_counter()
            trainer.step(source, target)
            if schedule.is_check_due:
                trainer.check()
            schedule.seconds += time.perf_counter() - started
            schedule.plan(budget)
            if schedule.seconds > saved + _SAVE_EVERY:
                run.save(checkpoint)
                saved = schedule.seconds
            show(schedule.seconds_left(budget), f"step {schedule.step:,}")
            data.space.trim()
    notes += trainer.summary()
    return Trained(
        {name: each.half().float().cpu() for name, each in run.best.items()}, schedule.step
    )


class _Trainer:
    def __init__(
        self,
        data: Corpus,
        dev: tuple[Ragged, Ragged],
        subwords: tuple[Ragged, Ragged],
        settings: TransformerSettings,
    ) -> None:
        own, backend = settings.transformer, data.backend
        self._settings, self._backend, self._seed = own, backend, data.seed
        self._dtype = _precision(own, backend)
        self._examples = Examples(data.bitext, subwords, own.replace)
        self._dev = _dev_batches(cut(dev[0], subwords[0]), cut(dev[1], subwords[1]), backend)
        self._random = torch.Generator().manual_seed(data.seed)
        from_source: list[Task] = [task for task in own.tasks if task != "reverse"]
        from_target: list[Task] = [task for task in own.tasks if task == "reverse"]
        self._turns = [tasks for tasks in (from_source, from_target) if tasks]

        counts = [_count(*each) for each in zip(data.bitext.sides, subwords, strict=True)]
        sizes = len(counts[0]), len(counts[1])
        network = Network(sizes, own.width, own.encoder_layers, own.decoder_layers)
        network.randomize((counts[0], counts[1]), self._random)
        moved = {name: backend.put(each) for name, each in network.state_dict().items()}
        network.load_state_dict(moved, assign=True)
        rates = own.dropout, _WORD_DROPOUT if own.dropout else 0.0
        units, words = (Dropout(rate, backend, self._random) for rate in rates)
        self._noise = Noise(units, words.rows)

        self._batch = max(min(own.batch, int(counts[1].sum()) // _FEWEST_BATCHES), 1)
        self._epoch = float(counts[1].sum()) / self._batch  # steps
        check_every = min(max(round(self._epoch), _CHECK_EVERY[0]), _CHECK_EVERY[1])
        optimizers = _optimizers(network, own, self._dtype)
        self._rates = [[group["lr"] for group in each.param_groups] for each in optimizers]
        self.run = Run(network, optimizers, Schedule(check_every, settings.steps), {})

    def batches(self) -> Iterator[tuple[Side, Side]]:
        """Without end, and the same in every run."""
        for epoch in count():
            random = torch.Generator().manual_seed(hash((self._seed, epoch)))
            yield from self._examples.epoch(self._batch, random)

    def step(self, source: Side, target: Side) -> None:
        """Learn from one batch. Tasks that read the same language share the encoder's work."""
        run = self.run
        tasks = self._turns[run.schedule.step % len(self._turns)]
        self._random.manual_seed(hash((self._seed, -2, run.schedule.step)))
        given, wanted = self._backend.put(
            [target, source] if "reverse" in tasks else [source, target]
        )
        run.network.zero_grad()
        with self._autocast():
            encoded = run.network.encode(given.subwords, tasks[0], self._noise)
            outputs, gradients = [], []
            for task in tasks:
                decoded = run.network.decode(encoded, wanted.subwords, task, self._noise)
                guidance = _GUIDANCE * _alignment_loss(decoded, encoded, wanted.links, task)
                outputs += [decoded.scores, guidance]
                gradients += [smoothed_gradient(decoded), torch.ones_like(guidance)]
        share = 1 / (self._batch * len(tasks))
        torch.autograd.backward(outputs, [each.mul_(share) for each in gradients])
        for optimizer, rates in zip(run.optimizers, self._rates, strict=True):
            for group, rate in zip(optimizer.param_groups, rates, strict=True):
                group["lr"] = rate * run.schedule.rate
            optimizer.step()
        run.schedule.step += 1

    def check(self) -> None:
        """Score the dev set, and keep the weights if they are the best so far."""
        network, loss, subwords = self.run.network, 0.0, 0
        with torch.no_grad(), self._autocast():
            for pair in self._dev:
                for tasks in self._turns:
                    given, wanted = pair[::-1] if "reverse" in tasks else pair
                    encoded = network.encode(given, tasks[0])
                    for task in tasks:
                        loss -= float(network.log_probabilities(encoded, wanted, task).sum())
                        subwords += len(wanted.values) + len(wanted)
        log.debug("step %d: dev loss %.4f", self.run.schedule.step, loss / subwords)
        if self.run.schedule.is_best(loss / subwords):
            self.run.best = {name: each.clone() for name, each in network.state_dict().items()}
        if not self.run.best or not loss / subwords < 100:
            raise InputError(
                "the transformer's training diverged: lower rescore.transformer.muon_rate and "
                "rescore.transformer.optimizer.options.lr"
            )

    def summary(self) -> list[str]:
        schedule, precision = self.run.schedule, str(self._dtype).removeprefix("torch.")
        weights = sum(each.numel() for each in self.run.best.values())
        return [
            f"{weights:,} weights, {schedule.step / self._epoch:.1f} epochs in "
            f"{schedule.seconds / 60:.1f} minutes; dev loss {schedule.best_loss:.3f} a subword",
            f"to repeat it on this machine: rescore.steps={schedule.step} "
            f"rescore.transformer.precision={precision} threads={self._backend.threads}",
        ]

    def _autocast(self) -> torch.autocast:
        is_on = self._dtype != torch.float32
        return torch.autocast(self._backend.device.type if is_on else "cpu", torch.bfloat16, is_on)


@torch.no_grad()
def smoothed_gradient(decoded: Decoded) -> Tensor:
    """[node, subword] the gradient of cross entropy with smoothed labels, by the scores.

    It is the probabilities less the labels. Autograd would copy this large table six times.
    """
    gradient = decoded.scores.softmax(1, decoded.scores.dtype)
    answers = decoded.rows.packed(decoded.answers)
    gradient[torch.arange(len(answers), device=answers.device), answers] -= 1 - _SMOOTHING
    return gradient.sub_(_SMOOTHING / gradient.shape[1])


def _alignment_loss(decoded: Decoded, encoded: Encoded, links: Ragged, task: Task) -> Tensor:
    """The cross entropy of one head's attention against the links."""
    wanted = (turned(links) if task == "backward" else links).padded(UNLINKED, 1)
    scale = decoded.keys.shape[2] ** -0.5
    attention = (decoded.queries @ decoded.keys.mT).float() * scale + encoded.mask[:, 0]
    return cross_entropy(
        attention.flatten(0, 1), wanted.view(-1), ignore_index=UNLINKED, reduction="sum"
    )


def _optimizers(
    network: Network, settings: NetworkSettings, dtype: torch.dtype
) -> list[torch.optim.Optimizer]:
    if not settings.muon_rate:
        return [settings.optimizer.build(*network.parameters())]
    matrices = network.matrices()
    others = [each for each in network.parameters() if id(each) not in set(map(id, matrices))]
    muon = Muon(matrices, settings.muon_rate, _WEIGHT_DECAY, dtype)
    return [settings.optimizer.build(*others), muon]


def _precision(settings: NetworkSettings, backend: Backend) -> torch.dtype:
    """`auto` is bfloat16 where the hardware multiplies in it. Emulated, it is far slower."""
    if settings.precision != "auto":
        return getattr(torch, settings.precision)
    if backend.device.type == "cuda":
        is_native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        # Older releases of torch do not tell.
        offered = torch.cpu.get_capabilities() if hasattr(torch.cpu, "get_capabilities") else {}
        is_native = backend.on_host and bool(offered.get("avx512_bf16"))
    return torch.bfloat16 if is_native else torch.float32


def _count(text: Ragged, subwords: Ragged) -> Tensor:
    """[subword] how often it occurs, with END once for each sentence."""
    counts = torch.bincount(cut(text, subwords).values, minlength=vocabulary_size(subwords))
    counts[END] += len(text)
    return counts.float()


def _dev_batches(source: Ragged, target: Ragged, backend: Backend) -> list[list[Ragged]]:
    order = target.sizes[:_MOST_DEV].argsort(stable=True).split(_DEV_AT_ONCE)
    return [backend.put([source.select(rows), target.select(rows)]) for rows in order]
