"""Learn a model from a parallel corpus.

tensor-hiero train data.train=corpus/train data.dev=corpus/dev data.source=ja data.target=en out=model

preset=plain is the fastest. preset=best is the strongest, and trains a Transformer for up to
rescore.minutes=25.
reordering=[lexicalized,linear_order,btg,dependency] gives Hiero with just the models named.
search=left_to_right changes the decoder, and tune=mert the tuner. docs/settings.md has it all.
"""  # noqa: E501

from tensor_hiero.commands.config import Config
from tensor_hiero.training.pipeline import TrainSettings, train
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import from_plain


def objective(config: Config) -> float | None:
    """Train, and return the dev BLEU for a sweeper to optimise. It is None without tuning."""
    stages = train(from_plain(TrainSettings, config), config)
    log.info("\n%s", stages)
    return stages.dev_score


def run(config: Config) -> int:
    objective(config)
    return 0
