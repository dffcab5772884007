"""A small model of raw English and Galician labels, which keeps its pairs."""

from support.models import train_model, write

NOUNS = {
    "file": "ficheiro", "user": "usuario", "group": "grupo", "book": "libro", "field": "campo",
    "text": "texto", "item": "elemento",
}  # fmt: skip
VERBS = {"Edit": "Editar", "Delete": "Eliminar", "Open": "Abrir"}


def labels():
    for verb, verbo in VERBS.items():
        for noun, nome in NOUNS.items():
            yield f"{verb} the {noun} now", f"{verbo} o {nome} agora"
            yield f"{verb} the {noun}s", f"{verbo} os {nome}s"
            yield f"{verb} the new {noun}", f"{verbo} o {nome} novo"
            yield f"{verb} {noun}", f"{verbo} {nome}"
            yield f"Now {verb.lower()} the {noun}", f"Agora {verbo.lower()} o {nome}"


def train_labels(folder, more=(), *settings):
    """Returns the model's directory."""
    for suffix, lines in zip("st", zip(*labels(), *more, strict=True), strict=True):
        write(folder / f"train.{suffix}", lines)
    train_model(folder, "data.tokenize=sentencepiece", "data.keep_pairs=true", *settings)
    return folder / "model"
