defaults:
  - data: default
  - tune: expected_bleu
  - _self_
  - search: chart
  - reordering: []
  - rescore: none
  - preset: standard
  - system: null

out: ???                  # the model directory to write
overwrite: false          # replace a model that is there already
work: null                # a folder to keep finished stages in, for other runs to share
seed: 1
threads: null             # null uses every core
memory: 6000              # megabytes that training may hold; the rest goes to disk
cluster: null             # a Dask scheduler's address, or local to start workers here
device: auto              # auto, cpu, cuda, cuda:N or mps
kernels: auto             # auto, or torch for the plain torch versions on a CPU too
plugins: []               # modules or .py files that define your own reordering models

# The values below are those of preset=plain. The other presets change some.
# Where a key is null, repetitive text gets the second value in brackets, and other text the first.
align:
  model1_iterations: null # (2, 5)
  hmm_iterations: null    # (4, 5)
  symmetrize: grow-diag-final-and  # how the two directions' links are merged
  from_none: null         # the chance that a word has no link (0.15, 0.2)
  diagonal: null          # how much the first passes favour links near the diagonal (2, 0)

grammar:
  max_phrase: 10          # words on either side of a phrase pair that rules are cut from
  max_symbols: 5          # words and holes on a rule's source side
  max_holes: 2
  phrases: loose          # loose phrases may begin and end with unaligned words
  max_loose_words: 4      # so many of them, at its four edges together; 0 for any number
  loose_holes: false      # the phrases cut out as holes may too, for twice the rules
  max_span: 15            # source words that one rule may cover in search, holes included
  quantize: true          # round each rule's feature values to six bytes
  prices: true            # a rule pays for each word that it adds or drops, by how seldom that happens
  prune:
    min_count: 1          # of a rule with holes
    table_limit: 30       # rules kept for each source side, the most frequent; 0 keeps all
    seen_once_limit: null # a rule seen once is kept only among its side's first so many; 0 for any (3, 0)
    seen_once_symbols: null  # and if it has holes, only with so many source symbols; 0 for any (4, 0)
    side_once_symbols: null  # or so many, if its source side too was seen once (3, 0); 0 if the last is set
    significance: null    # 0.01 drops the rules that are no more surprising than a single sighting

lm:
  order: 4
  prune_from: null        # n-grams of so many words or more are left out if seen once; 0 keeps all (5, 0)
  quantize: null          # round its log probabilities to 1/128; null follows grammar.quantize
  lengths: false          # where the target is cut into pieces, count its words and characters too
  text: []                # more text in the target language, for the same model
  arpa: []                # more language models, each with a weight of its own
