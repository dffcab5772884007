# The settings mean what they do for linear_order.
defaults:
  - /optimizer@preorder.optimizer: adagrad
  - _self_

preorder:
  unaligned: attach
  context: true
  distance: true
  neighbours: true
  window: 30
  loss: logistic
  examples: all
  epochs: 2
  min_count: 2
