"""Train on a small generated Japanese-English corpus, and translate with the result.

tensor-hiero demo out=demo
"""

import random
from dataclasses import dataclass
from pathlib import Path

from tensor_hiero.commands import train
from tensor_hiero.commands.config import Config, load_config
from tensor_hiero.decoding.translator import Translator
from tensor_hiero.model.directory import check_destination
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import write_output
from tensor_hiero.util.progress import log
from tensor_hiero.util.storage import check_folder_name
from tensor_hiero.util.typed import from_plain

# The corpus is synthetic, and no measure of quality. But its word order differs as the two
# languages' does: the verb comes last, particles follow their nouns, and relative clauses precede.
_SIZES = {"train": 2000, "dev": 100, "test": 100}
_SHOWN = 5


def _pairs(text: str) -> list[tuple[str, ...]]:
    return [tuple(entry.strip().split("/")) for entry in text.split(",")]


_PEOPLE = _pairs(
    "先生/teacher, 学生/student, 医者/doctor, 子供/child, 少女/girl, 少年/boy, 歌手/singer,"
    "画家/painter, 農夫/farmer, 記者/reporter"
)
_THINGS = _pairs(
    "本/book, 手紙/letter, 時計/watch, 地図/map, 傘/umbrella, 写真/photo, 鍵/key, 帽子/hat,"
    "箱/box, 自転車/bicycle, 切符/ticket, 辞書/dictionary"
)
_PLACES = _pairs("公園/park, 図書館/library, 台所/kitchen, 教室/classroom, 庭/garden, 店/shop")
_QUALITIES = _pairs("古い/old, 新しい/new, 赤い/red, 小さな/small, 大きな/big, 白い/white")
_TIMES = _pairs("昨日/yesterday, 今朝/this morning, 先週/last week, 昨夜/last night")
# The stem, the plain past, and the English base and past.
_VERBS = _pairs(
    "買い/買った/buy/bought, 売り/売った/sell/sold, 見つけ/見つけた/find/found, 見/見た/see/saw,"
    "なくし/なくした/lose/lost, 借り/借りた/borrow/borrowed, 隠し/隠した/hide/hid,"
    "使い/使った/use/used"
)


@dataclass(frozen=True)
class DemoSettings:
    """The checked form of conf/demo.yaml."""

    out: Path
    overwrite: bool


def generate_pair(choose: random.Random) -> tuple[str, str]:
    """A random Japanese sentence and its translation, from templates."""

    def sometimes(chance: float, words: list[tuple[str, ...]], ja: str, en: str) -> tuple[str, str]:
        one, other = choose.choice(words)
        return (ja.format(one), en.format(other)) if choose.random() < chance else ("", "")

    subject, thing = choose.choice(_PEOPLE), choose.choice(_THINGS)
    quality = sometimes(0.4, _QUALITIES, "{}", "{} ")
    _, plain, _, did = choose.choice(_VERBS)
    clause = sometimes(0.3, _PEOPLE, f"{{}}が{plain}", f" that the {{}} {did}")
    place = sometimes(0.4, _PLACES, "{}で", " in the {}")
    time = sometimes(0.3, _TIMES, "{}", " {}")
    stem, _, base, past = choose.choice(_VERBS)
    japanese = f"{time[0]}{place[0]}{clause[0]}{quality[0]}{thing[0]}を{stem}"
    rest = f"the {quality[1]}{thing[1]}{clause[1]}{place[1]}{time[1]}"
    return choose.choice(
        [
            (f"{subject[0]}は{japanese}ました。", f"The {subject[1]} {past} {rest}."),
            (f"{subject[0]}は{japanese}ませんでした。", f"The {subject[1]} did not {base} {rest}."),
            (f"{subject[0]}はなぜ{japanese}ましたか。", f"Why did the {subject[1]} {base} {rest}?"),
        ]
    )


def write_corpus(settings: DemoSettings) -> list[str]:
    """Write train, dev and test, with no sentence in two. Returns the arguments to train on it."""
    folder, choose, pairs = settings.out, random.Random(1), dict[str, str]()
    check_folder_name(folder)
    check_destination(folder / "model", settings.overwrite)
    if folder.is_dir() and any(folder.iterdir()) and not settings.overwrite:
        raise InputError(f"{folder} is not empty; choose another out=, or add overwrite=true")
    while len(pairs) < sum(_SIZES.values()):
        pairs.setdefault(*generate_pair(choose))
    shuffled = iter(choose.sample(list(pairs.items()), len(pairs)))
    folder.mkdir(parents=True, exist_ok=True)
    for split, size in _SIZES.items():
        sides = zip(*(next(shuffled) for _ in range(size)), strict=True)
        for language, lines in zip(("ja", "en"), sides, strict=True):
            write_output(folder / f"{split}.{language}", "\n".join(lines) + "\n")
    return [
        f"data.train={folder / 'train'}", f"data.dev={folder / 'dev'}", "data.source=ja",
        "data.target=en", "preset=plain_repetitive", "tune.rounds=3", f"out={folder / 'model'}",
    ] + ["overwrite=true"] * settings.overwrite  # fmt: skip


def show_translations(settings: DemoSettings) -> list[str]:
    """The first few test sentences, each above its translation."""
    lines = (settings.out / "test.ja").read_text("utf-8").splitlines()[:_SHOWN]
    translations = Translator.load(settings.out / "model").translate(lines)
    return [f"{line}\n  {each.text}" for line, each in zip(lines, translations, strict=True)]


def run(config: Config) -> int:
    settings = from_plain(DemoSettings, config)
    arguments = write_corpus(settings)
    log.info("tensor-hiero train %s", " ".join(arguments))
    train.run(load_config("train", arguments))
    print(*show_translations(settings), sep="\n")
    return 0
