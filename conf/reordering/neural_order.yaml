defaults:
  - /optimizer@neural_order.optimizer: adam
  - _self_

neural_order:
  unaligned: attach       # attach or move_to_front
  window: 30              # words further apart are not scored
  width: 96               # of the network's layers
  epochs: 4
  word_dropout: 0.1       # the share of words hidden in training
