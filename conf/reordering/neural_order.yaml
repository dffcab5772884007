defaults:
  - /optimizer@neural_order.optimizer: adam
  - _self_

neural_order:
  unaligned: attach       # attach or move_to_front
  window: 30              # pairs further apart, and wider spans, are not scored
  width: 128              # of a word's state
  epochs: 3
  most_steps: 4000        # of up to 1,200 words; epochs after the first stop there. 0 for no limit
  word_dropout: 0.05      # the share of words hidden in training; rare words are hidden more often
  dropout: 0.0            # the share of a state's units that its heads do not see in training
  word_choice: false      # also score each target word by its source word's state
  optimizer:
    options: {lr: 0.012, betas: [0.9, 0.98], fused: true}
