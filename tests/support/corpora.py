"""Reading a corpus as training would, given arguments of `train`."""

from tensor_hiero.commands.config import load_config
from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.parallel import DataSettings, read_split
from tensor_hiero.util.typed import from_plain


def data(path, *settings):
    return from_plain(DataSettings, load_config("train", [f"data.train={path}", *settings])["data"])


def pairs_in(path, *settings):
    found = read_split(data(path, *settings), path, "train", Needs(), [])
    return [(pair.source.text, *pair.targets) for pair in found.pairs()]
