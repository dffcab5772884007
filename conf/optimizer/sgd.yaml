name: SGD
options:
  lr: 0.001
