"""Reading a corpus as training would, given arguments of `train`."""

import zipfile

from tensor_hiero.commands.config import load_config
from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.parallel import DataSettings, read_split
from tensor_hiero.corpus.sources import Reading, open_corpus
from tensor_hiero.util.typed import from_plain


def data(path, *settings):
    return from_plain(DataSettings, load_config("train", [f"data.train={path}", *settings])["data"])


def pairs_in(path, *settings):
    found = read_split(data(path, *settings), path, "train", Needs(), [])
    return [(pair.source.text, *pair.targets) for pair in found.pairs()]


def read(path, source=None, target=None, encoding="utf-8", **how):
    """A pair for every row."""
    file = open_corpus(path, Reading((source, target), encoding, **how))
    return [(row.source, row.target) for row in file.rows()]


def notes_on(path, source=None, target=None):
    return "\n".join(open_corpus(path, Reading((source, target), "utf-8")).notes)


def zipped(path, files):
    """files: the lines of each."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, lines in files.items():
            archive.writestr(name, "\n".join(lines))
    return path


def tree(folder, files):
    """files: the lines of each, by its path in the folder."""
    for name, lines in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return folder


def catalogue(language, messages, more=""):
    """The lines of a PO file."""
    header = rf"Language: {language}\nContent-Type: text/plain; charset=UTF-8\n{more}"
    pairs = [("", header), *messages.items()]
    return [f'msgid "{original}"\nmsgstr "{translation}"\n' for original, translation in pairs]
