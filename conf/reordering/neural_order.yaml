defaults:
  - /optimizer@neural_order.optimizer: adam
  - _self_

neural_order:
  unaligned: attach       # attach or move_to_front
  window: 30              # words further apart are not scored
  width: 64               # of the network's layers
  epochs: 4
  most_steps: 2500        # of 64 sentences; epochs after the first stop there. 0 for no limit
  word_dropout: 0.1       # the share of words hidden in training
  optimizer:
    options: {fused: true}
