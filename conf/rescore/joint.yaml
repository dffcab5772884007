defaults:
  - /optimizer@network.optimizer: adam
  - _self_

directions: [forward]     # a network for each: forward, backward or both
hypotheses: 30            # of the search's best translations are scored again
margin: 2.0               # if they are so near its best, in language model units; 0 for any
order: true               # score their jumps through the source, as well as their words
network:
  width: 96
  words: 16000            # the most frequent of each language; the others count as one
  epochs: 5
  most_text: 5000000      # source words; a longer corpus is sampled
  most_steps: 6000        # of about 800 words; later epochs stop there. 0 for no limit
  dropout: 0.1
  self_normalization: 0.1 # the cost of softmaxes that do not sum to 1; with 0, search sums them
  optimizer:
    options: {lr: 0.012, betas: [0.9, 0.98], fused: true}
