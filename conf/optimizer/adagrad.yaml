name: Adagrad
options:
  lr: 0.05
