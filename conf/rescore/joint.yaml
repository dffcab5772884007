defaults:
  - /optimizer@network.optimizer: adam
  - _self_

directions: [forward]     # a network for each: forward, backward or both
hypotheses: 30            # how many of search's best translations it scores
margin: 2.0               # only those within this score of the best, in units of the largest weight; 0 for all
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
