defaults:
  - data: default
  - tune: expected_bleu
  - _self_
  - search: chart
  - reordering: []
  - system: null

out: ???                  # the model directory to write
overwrite: false          # replace a model that is there already
work: null                # a folder to keep finished stages in, for other runs to share
seed: 1
threads: null             # null uses every core
device: auto              # auto, cpu, cuda, cuda:N or mps
kernels: auto             # auto, or torch for the plain torch versions on a CPU too

align:
  model1_iterations: 5
  hmm_iterations: 5

grammar:
  max_phrase: 10          # words on either side of a phrase pair that rules are cut from
  max_symbols: 5          # words and holes on a rule's source side
  max_holes: 2
  phrases: loose          # loose phrases may begin and end with unaligned words
  loose_holes: false      # the phrases cut out as holes may too, for twice the rules
  max_span: 15            # source words that one rule may cover in search, holes included

lm:
  order: 4
  text: []                # more text in the target language, for the same model
  arpa: []                # more language models, each with a weight of its own
