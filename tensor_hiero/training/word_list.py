"""Making each entry of a word list one rule."""

import torch
from torch import Tensor

from tensor_hiero.corpus.parallel import NO_ROW
from tensor_hiero.corpus.prepared import PreparedCorpus
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.ragged import expand, places, take


def with_entries_linked(links: Tensor, corpus: PreparedCorpus, limits: GrammarSettings) -> Tensor:
    """Link all of an entry's tokens to one another, so that no rule has half of it.

    An entry that is too long for a rule keeps the aligner's links, and is put together from parts.
    """
    entries = (corpus.rows == NO_ROW).nonzero()[:, 0]  # they come after all the other pairs
    if not len(entries):
        return links
    source, target = corpus.source, corpus.target
    fits = (source.sizes <= limits.max_symbols) & (target.sizes <= limits.max_phrase)
    whole = entries[fits[entries]]
    positions = places(source.starts[whole], source.sizes[whole])
    pair = take(whole, expand(source.sizes[whole])[0])
    widths = target.sizes[pair]
    new = torch.stack([positions.repeat_interleave(widths), places(target.starts[pair], widths)], 1)
    is_before = links[:, 0] < source.starts[entries[0]]
    return torch.cat([links[is_before], torch.cat([links[~is_before], new]).unique(dim=0)])
