"""Subword pieces, by SentencePiece's byte-pair encoding."""

import io
from collections import Counter
from collections.abc import Sequence

import sentencepiece

from tensor_hiero.text.characters import SPACE, UNSPACED, WHOLE, is_unspaced, unicode_pattern

# SentencePiece takes all of Japanese for one script, and would glue particles to their nouns.
_KANA_EDGE = (
    r"(?<=\p{Hiragana})(?=[\p{Han}\p{Katakana}])|(?<=[\p{Han}\p{Katakana}])(?=\p{Hiragana})"
)
# Nor may ")." be one piece, since a rule for either mark would then write both.
_BETWEEN_MARKS = r"(?<=([\p{P}\p{S}]))(?=[\p{P}\p{S}])(?!\1)"
_COMMON_START = 0.01  # of the lines
_ATTACHED = r"[\p{M}\u200c\u200d\U0001f3fb-\U0001f3ff]"  # marks, joiners and skin tones
_CLUSTER = rf"(?s).(?:\u200d[^{WHOLE}]|{_ATTACHED})*+"
# Characters of text. With spaces, pieces end where words do, and a word that recurs is best kept
# whole. Without, they would grow into phrases too rare to learn.
_TEXT_FOR_A_PIECE, _TEXT_FOR_AN_UNSPACED_PIECE = 40, 200
_MOST_PIECES, _MOST_UNSPACED_PIECES = 30_000, 4000
_FIRST_PIECES, _TEXT_FOR_A_LATER_PIECE = 8000, 250  # later ones are rarer words
_LONGEST_PIECE, _LONGEST_UNSPACED_PIECE = 16, 6  # nothing else ends a piece without spaces
_LONGEST_WORD = 40


def train_pieces(
    lines: Sequence[str], size: int | None, spaced: bool, whole_words: bool = False
) -> bytes:
    """A model of at most `size` pieces besides single characters. Nothing is normalised.

    whole_words: go on merging until every word of the text is one piece.
    """
    count = _piece_count(sum(map(len, lines)), size, spaced)
    longest = _LONGEST_PIECE if spaced else _LONGEST_UNSPACED_PIECE
    if whole_words:
        count, longest = sum(map(len, set(" ".join(lines).split()))), _LONGEST_WORD
    seams = [_KANA_EDGE, _BETWEEN_MARKS] + ([] if spaced else [_before_rare_starts(lines)])
    any_seam = unicode_pattern("|".join(seams))
    lines = [any_seam.sub(WHOLE, line) for line in lines]
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter([*lines, "."]),  # it fails on text that has only whole words
        model_writer=model,
        vocab_size=len(set("".join(lines))) + count + 5,
        model_type="bpe",  # unigram training spells out common words on small corpora
        hard_vocab_limit=False,
        character_coverage=1.0,
        normalization_rule_name="identity",
        max_sentencepiece_length=longest,
        max_sentence_length=1 << 16,
        user_defined_symbols=[WHOLE],
        unk_piece="\ufdd1",
        bos_id=-1,
        eos_id=-1,
        minloglevel=2,
    )
    return model.getvalue()


def _before_rare_starts(lines: Sequence[str]) -> str:
    """A pattern for where the mark of a space stays apart, in a language that has none.

    Otherwise a word would be another piece at the start of a line than anywhere else. Only the
    commonest starts have counts enough for that, and they save their sentences a token.
    """
    starts = Counter(line[0] for line in lines if line and is_unspaced(line[0]))
    common = "".join(c for c, count in starts.items() if count > _COMMON_START * len(lines))
    return rf"(?<!\S)(?=[{UNSPACED}])(?![{common}{WHOLE}])"


def _piece_count(characters: int, most: int | None, spaced: bool) -> int:
    if spaced:
        usual = min(max(characters // _TEXT_FOR_A_LATER_PIECE, _FIRST_PIECES), _MOST_PIECES)
        return min(50 + characters // _TEXT_FOR_A_PIECE, most or usual)
    return min(50 + characters // _TEXT_FOR_AN_UNSPACED_PIECE, most or _MOST_UNSPACED_PIECES)


class Pieces:
    """A trained model. If it `keeps_clusters`, no piece parts a letter from its mark or joiner."""

    def __init__(self, model: bytes, keeps_clusters: bool) -> None:
        self._model = sentencepiece.SentencePieceProcessor(model_proto=model)
        self._keeps_clusters = keeps_clusters

    def __contains__(self, piece: str) -> bool:
        return bool(self.rank(piece))

    def rank(self, piece: str) -> int:
        """Lower for a more frequent piece, and 0 for none."""
        return self._model.piece_to_id(piece)

    def cut(self, word: str) -> list[str]:
        """`word` is what stands between two spaces. Each `WHOLE` in it is a piece."""
        pieces = self._model.encode(word, out_type=str)
        if (
            word.isascii()
            or not self._keeps_clusters
            or not unicode_pattern(_ATTACHED).search(word)
        ):
            return pieces
        runs: list[list[str]] = []
        for piece in pieces:
            last = runs[-1][-1] if runs else WHOLE
            parted = unicode_pattern(_ATTACHED).match(piece) or last[-1] == "\u200d"
            if parted and WHOLE not in (last, piece):
                runs[-1].append(piece)
            else:
                runs.append([piece])
        return [piece for run in runs for piece in (self._recut(run) if run[1:] else run)]

    def _recut(self, run: list[str]) -> list[str]:
        """The longest pieces that end where clusters do. Any cluster will do as a piece."""
        text = "".join(run)
        clusters = unicode_pattern(_CLUSTER).findall(text.removeprefix(SPACE))
        clusters[0] = SPACE + clusters[0] if text[0] == SPACE else clusters[0]
        pieces, start = [], 0
        while start < len(clusters):
            ends = range(min(start + _LONGEST_PIECE, len(clusters)), start + 1, -1)
            end = next((end for end in ends if "".join(clusters[start:end]) in self), start + 1)
            pieces.append("".join(clusters[start:end]))
            start = end
        return pieces
