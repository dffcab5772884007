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
align:
  model1_iterations: 2
  hmm_iterations: 4
  symmetrize: grow-diag-final-and  # how the two directions' links are merged
  from_none: 0.15         # the chance that a word has no link
  diagonal: 2.0           # how much the first passes favour links near the diagonal

grammar:
  max_phrase: 10          # words on either side of a phrase pair that rules are cut from
  max_symbols: 5          # words and holes on a rule's source side
  max_holes: 2
  phrases: loose          # loose phrases may begin and end with unaligned words
  max_loose_words: 4      # the most unaligned words that a phrase pair may have at its edges; 0 for any
  loose_holes: false      # holes may have unaligned edges too, which doubles the rules
  max_span: 15            # source words that one rule may cover in search, holes included
  quantize: true          # round each rule's feature values to six bytes
  prices: true            # a rule pays for each word that it adds or drops, by how seldom that happens
  prune:
    min_count: 1          # how often a rule with holes must be seen
    table_limit: 30       # rules kept for each source side, the most frequent; 0 keeps all
    seen_once_limit: 3    # a rule seen once must rank this high among its source side's; 0 keeps all
    seen_once_symbols: 4  # the most source symbols of a rule with holes that was seen once; 0 for any
    # The same limit where the source side too was seen once. It is off if that one is.
    side_once_symbols: ${if_set:[grammar.prune.seen_once_symbols],3,0}
    significance: null    # 0.01 drops the rules that are no more surprising than a single sighting

lm:
  order: 4
  prune_from: 5           # n-grams of this length or longer are left out if seen once; 0 keeps all
  quantize: ${grammar.quantize}  # round its log probabilities to 1/128
  lengths: false          # where the target is cut into pieces, count its words and characters too
  text: []                # more text in the target language, for the same model
  arpa: []                # more language models, each with a weight of its own
