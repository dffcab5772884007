defaults:
  - /optimizer@network.optimizer: adam
  - _self_

directions: [forward]     # a network for each: forward, backward or both
hypotheses: 30            # of the search's best translations are scored again
order: true               # score their jumps through the source, as well as their words
network:
  width: 96
  words: 16000            # the most frequent of each language; the others count as one
  epochs: 5
  most_text: 5000000      # source words; a longer corpus is sampled
  dropout: 0.1
  optimizer:
    options: {lr: 0.012, betas: [0.9, 0.98], fused: true}
