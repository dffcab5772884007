"""The kinds of character that the text layer tells apart."""

SPACE = "▁"  # how a token says that a space comes before it
# Noncharacters, which stand in for a "▁" of the text itself and for a token that stays whole.
LITERAL_SPACE, WHOLE = "\ufdd0", "\ufdd2"
SOFT_HYPHEN = "\xad"
# Hints for line breaks and for the direction of writing. Joiners are not among them: they spell.
INVISIBLE = (
    "\xad\u061c\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069\ufeff"
)

# For patterns of the `regex` package, version 1.
UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}ー"
LETTER = rf"[[\p{{L}}\p{{M}}\p{{Nd}}\u200c\u200d]--[{UNSPACED}]]"  # of a script with spaces
