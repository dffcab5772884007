# @package _global_
# Hiero alone, for text whose sentences are near copies of each other, as in a phrasebook.
# Rules and n-grams that were seen once stay, and the best translation takes a wider beam to find.
# The aligner has counts enough there, and needs less guidance.
align:
  model1_iterations: 5
  hmm_iterations: 5
  from_none: 0.2
  diagonal: 0.0

grammar:
  prune:
    seen_once_limit: 0
    seen_once_symbols: 0

lm:
  prune_from: 0

search:
  beam: 500
