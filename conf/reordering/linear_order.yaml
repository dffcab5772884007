defaults:
  - /optimizer@linear_order.optimizer: adagrad
  - _self_

linear_order:
  unaligned: attach       # attach or move_to_front
  placement: early        # naive scores a candidate only after it has been chosen
  context: true           # the templates on neighbouring tags
  distance: true          # the paper's templates again, joined with the words' distance
  neighbours: true        # templates on neighbouring words
  window: 30              # words further apart are not scored
  loss: logistic          # perceptron or logistic
  examples: aligned       # learn from pairs of aligned words; all takes the unaligned ones too
  epochs: 2
  min_count: 2            # of a feature that gets a weight
